/* The maximal sustainable bitrate (MSB) and the cache reward, after W. Li, "Quality of Experience from Cache
 * Hierarchies". A ladder is its rungs' bitrates, rising. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { NO_RUNG = -1 };

typedef struct {
    const uint32_t *bitrates;
    size_t count;
} ladder;

/* The highest rung whose segments arrive within their duration, or NO_RUNG. `delays_s` has one for each rung.
 */
int msb_of_delays(size_t rungs, const double *delays_s, double duration_s);

/* The same for a source that delivers `rate` bits a second. */
int msb_of_rate(ladder rungs, double rate);

/* What a hit on `rung` is worth from a source whose MSB is `msb`, in units of the lowest rung's size. The
 * thesis's equation 4.10; `eta` trades bitrate against switching, and 1 is its choice. */
double reward_of_hit(ladder rungs, int rung, int msb, double eta);

/* The highest rung that is no higher than `bitrate`, or the lowest. */
int ladder_rung_of(ladder rungs, uint32_t bitrate);
