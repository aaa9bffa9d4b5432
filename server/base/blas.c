#include "server/base/blas.h"

#include <dlfcn.h>
#include <stdlib.h>

/* From the CBLAS standard. */
enum { ROW_MAJOR = 101, AS_IT_IS = 111, TRANSPOSED = 112 };

static void (*cblas_sgemm)(int order, int transpose_a, int transpose_b, int rows, int columns, int inner,
                           float alpha, const float *a, int a_width, const float *b, int b_width, float beta,
                           float *c, int c_width);

static void multiply(const matrix_product *product)
{
    cblas_sgemm(ROW_MAJOR, product->transpose_a ? TRANSPOSED : AS_IT_IS,
                product->transpose_b ? TRANSPOSED : AS_IT_IS, product->rows, product->columns, product->inner,
                1, product->a, product->transpose_a ? product->rows : product->inner, product->b,
                product->transpose_b ? product->inner : product->columns, 1, product->c, product->columns);
}

matrix_multiplier *blas_multiplier(void)
{
    if (cblas_sgemm)
        return multiply;
    /* The matrices are too small to share among threads. The variable keeps it from starting any, and the
     * call is for a process that has it loaded already. */
    setenv("OPENBLAS_NUM_THREADS", "1", 1);
    void *library = dlopen("libopenblas.so.0", RTLD_NOW | RTLD_LOCAL);
    void (*set_threads)(int) = NULL;
    if (library) {
        *(void **)&set_threads = dlsym(library, "openblas_set_num_threads");
        *(void **)&cblas_sgemm = dlsym(library, "cblas_sgemm");
    }
    if (set_threads)
        set_threads(1);
    return cblas_sgemm ? multiply : NULL;
}
