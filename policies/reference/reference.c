#include "policies/reference/reference.h"

const reference_scheme *reference_scheme_at(size_t index)
{
    (void)index;
    return NULL;
}
