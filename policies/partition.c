/* The bitrate bands. They are fixed, so that titles with different ladders, and different nodes, agree. */
#include "policies/policy.h"

/* Two bands an octave where ladders are dense, one at either end. */
static const struct {
    const char *name;
    uint32_t floor;
} bands[PARTITION_COUNT] = {
    {"other", 0},
    {"startup", 0},
    {"audio", 0},
    {"video-0k", 0},
    {"video-250k", 250000},
    {"video-500k", 500000},
    {"video-1000k", 1000000},
    {"video-1400k", 1400000},
    {"video-2000k", 2000000},
    {"video-2800k", 2800000},
    {"video-4000k", 4000000},
    {"video-5600k", 5600000},
    {"video-8000k", 8000000},
    {"video-16000k", 16000000},
    {"video-32000k", 32000000},
};

uint8_t partition_of_video(uint32_t bandwidth)
{
    uint8_t partition = PARTITION_COUNT - 1;
    while (bands[partition].floor > bandwidth)
        partition--;
    return partition;
}

const char *partition_name(uint8_t partition)
{
    return partition < PARTITION_COUNT ? bands[partition].name : "unknown";
}

uint32_t partition_floor(uint8_t partition)
{
    return partition < PARTITION_COUNT ? bands[partition].floor : 0;
}
