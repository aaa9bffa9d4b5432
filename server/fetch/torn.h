#pragma once

#include "server/store/body.h"

/* Whether it is empty, or starts as ISO BMFF or MPEG-TS and stops inside a box, a fragment or a packet. */
bool body_is_torn(const body *bytes);
