#pragma once

#include <stdint.h>

/* Milliseconds since 1970. Freshness uses this one, since it is compared with dates and outlives the process.
 */
int64_t clock_wall_ms(void);

/* Microseconds on a clock that never steps, for durations. */
int64_t clock_steady_us(void);

static inline uint32_t clock_steady_s(void)
{
    return (uint32_t)(clock_steady_us() / 1000000);
}
