#include "policies/reference/queues.h"

#include <assert.h>
#include <stdlib.h>

bool queues_init(queues *self, const world *setting)
{
    *self = (queues){.setting = setting, .links = calloc(setting->object_count, sizeof *self->links)};
    if (!self->links)
        return false;
    for (uint32_t i = 0; i < setting->object_count; i++)
        self->links[i].queue = NO_QUEUE;
    for (int i = 0; i < QUEUE_COUNT; i++)
        self->head[i] = self->tail[i] = NO_OBJECT;
    return true;
}

void queues_clear(queues *self)
{
    free(self->links);
    self->links = NULL;
}

static void join(queues *self, int queue, uint32_t ahead, uint32_t behind)
{
    *(ahead == NO_OBJECT ? &self->head[queue] : &self->links[ahead].behind) = behind;
    *(behind == NO_OBJECT ? &self->tail[queue] : &self->links[behind].ahead) = ahead;
}

int queues_remove(queues *self, uint32_t object)
{
    queue_link link = self->links[object];
    if (link.queue != NO_QUEUE) {
        assert(self->bytes[link.queue] >= world_room_for(self->setting, object));
        join(self, link.queue, link.ahead, link.behind);
        self->bytes[link.queue] -= world_room_for(self->setting, object);
        self->links[object].queue = NO_QUEUE;
    }
    return link.queue;
}

void queues_put_before(queues *self, int queue, uint32_t object, uint32_t behind)
{
    if (object == behind)
        return;
    assert(behind == NO_OBJECT || self->links[behind].queue == queue);
    queues_remove(self, object);
    join(self, queue, behind == NO_OBJECT ? self->tail[queue] : self->links[behind].ahead, object);
    join(self, queue, object, behind);
    self->links[object].queue = (uint8_t)queue;
    self->bytes[queue] += world_room_for(self->setting, object);
}

void queues_put_first(queues *self, int queue, uint32_t object)
{
    queues_put_before(self, queue, object, self->head[queue]);
}
