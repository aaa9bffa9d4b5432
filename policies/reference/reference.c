#include "policies/reference/reference.h"

/* A scheme is a file that defines NAME_scheme, and a word here. */
#define SCHEMES(each)                                                                                        \
    each(s3fifo) each(lcd) each(k_lru) each(lcp) each(probcache) each(big_lru) each(big_khit)                \
        each(dclimb_classic) each(static) each(belady)

#define DECLARE_SCHEME(name) extern const reference_scheme name##_scheme;
SCHEMES(DECLARE_SCHEME)

const reference_scheme *reference_scheme_at(size_t index)
{
#define POINT_AT_SCHEME(name) &name##_scheme,
    static const reference_scheme *const schemes[] = {SCHEMES(POINT_AT_SCHEME)};
    return index < sizeof schemes / sizeof *schemes ? schemes[index] : NULL;
}
