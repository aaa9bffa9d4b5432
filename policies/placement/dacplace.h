#pragma once

#include "policies/placement/queueing.h"

/* One step of DaCPlace: the placement with the least delay per bit, if the queues stayed as they are. False
 * when memory ran out. */
bool dacplace_solve(const queueing *delays, double seconds, placement *result);
