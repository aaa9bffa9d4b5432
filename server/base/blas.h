/* OpenBLAS, loaded only when it is wanted: linking it would give every node its threads and its memory. */
#pragma once

#include "policies/learned/lstm.h"

/* NULL if it is not installed. The first call must come before the process starts threads. */
matrix_multiplier *blas_multiplier(void);
