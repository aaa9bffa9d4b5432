#pragma once

#include "policies/reference/world.h"

/* The highest rung of the same segment, or the object itself if it has no other. */
uint32_t transcode_master(const world *setting, uint32_t object);
