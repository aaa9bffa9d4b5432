#include "server/store/state.h"

#include "policies/tiers.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/base/tasks.h"

#include <assert.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <utlist.h>

enum {
    PAGE_BYTES = 4096,
    BOOKKEEPING_BYTES =
        480, /* an object's item, entry and body, its share of the tables, and the policy's record */
    UNSTORED_ALLOWANCE = 16 * 1024 * 1024, /* a few ordinary misses in flight must not evict anything */
    LENDING_STEP =
        2 * 1024 * 1024, /* so that most writes to a fill leave the policy's size, and the lock, alone */
    EVICTING_US = 1000 * 1000,
    WITHHOLDING_US =
        60 * 1000 * 1000 /* long enough that a machine short of memory is not pressed again at once */
};

/* A process has one store, and a charge is also worked out where it is not at hand. */
static bool charges_blocks;

policy *store_lock(store *self)
{
    pthread_mutex_lock(&self->lock);
    return self->policy;
}

void store_unlock(store *self)
{
    if (self->unspent_upload_bytes)
        policy_refund_upload(self->policy, self->unspent_upload_bytes);
    self->unspent_upload_bytes = 0;
    item *dropped = self->dropped, *each, *next;
    self->dropped = NULL;
    pthread_mutex_unlock(&self->lock);
    LL_FOREACH_SAFE (dropped, each, next) {
        cached_release(&each->stored);
        free(each);
    }
}

static uint64_t memory_of(const body *bytes)
{
    return bytes->on_disk ? 0 : bytes->size;
}

static void unlink_item(store *self, item *gone, bool purged)
{
    assert(IS_LOCKED(&self->lock) && self->objects > 0 && self->bytes >= gone->stored.body->size);
    if (self->backing)
        self->backing->removed(self->backing_context, gone, purged);
    self->bytes_in_memory -= memory_of(gone->stored.body);
    index_remove(self->index, gone);
    self->objects--;
    self->changes++;
    self->bytes -= gone->stored.body->size;
    LL_PREPEND(self->dropped, gone);
}

void store_remove_item(store *self, item *gone, bool purged)
{
    if (!gone)
        return;
    policy_remove(self->policy, gone->stored.entry->id);
    unlink_item(self, gone, purged);
}

static void on_evict(void *context, const policy_object *object, void *handle)
{
    (void)object;
    store *self = context;
    unlink_item(self, handle, false);
    self->evicting_until_us = clock_steady_us() + EVICTING_US;
    counter_add(STORE_EVICTIONS, 1);
}

static void on_demote(void *context, const policy_object *object, void *handle, policy_note note)
{
    store *self = context;
    self->demoted = handle;
    if (!self->take_victim ||
        !self->take_victim(self->victim_context, ((item *)handle)->stored, object, note))
        self->unspent_upload_bytes += object->size;
    self->demoted = NULL;
}

store *store_create(const char *policy_name, policy_setup setup)
{
    store *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    setup.evict = on_evict;
    setup.demote = on_demote;
    setup.context = self;
    randombytes_buf(&setup.seed, sizeof setup.seed);
    *self = (store){.index = index_create(),
                    .capacity = setup.capacity,
                    .memory_size = setup.capacity,
                    .lock = PTHREAD_MUTEX_INITIALIZER,
                    .policy = policy_create(policy_name, &setup)};
    if (self->index && self->policy)
        return self;
    store_free(self);
    return NULL;
}

void store_free(store *self)
{
    if (!self)
        return;
    if (self->policy)
        policy_free(self->policy);
    index_free(self->index);
    free(self);
}

key_index *store_index(store *self)
{
    return self->index;
}

bool store_find(store *self, span key, cached *found)
{
    span rest = key, url = span_cut(&rest, '\n');
    return index_find(self->index, key, hash_secret(url.data, url.size), found);
}

void store_on_demote(store *self,
                     bool (*take)(void *context, cached victim, const policy_object *object,
                                  policy_note note),
                     void *context)
{
    self->take_victim = take;
    self->victim_context = context;
}

uint64_t store_unstored_bytes(const store *self)
{
    uint64_t all = body_heap_bytes() + body_file_bytes(), stored = self->bytes_in_memory;
    return all > stored ? all - stored : 0;
}

void store_note_stranded(store *self, uint64_t bytes)
{
    self->stranded = bytes;
}

static uint64_t room_to_lend(const store *self)
{
    uint64_t unstored = store_unstored_bytes(self) + self->stranded, withheld = self->withheld;
    uint64_t excess =
        unstored > UNSTORED_ALLOWANCE ? (unstored - UNSTORED_ALLOWANCE) / LENDING_STEP * LENDING_STEP : 0;
    if (excess > self->memory_size / 2)
        excess = self->memory_size / 2;
    return excess > withheld ? excess : withheld;
}

uint64_t store_spare_bytes(const store *self)
{
    uint64_t room = self->memory_size + UNSTORED_ALLOWANCE,
             used = body_heap_bytes() + body_file_bytes() + self->withheld + self->stranded;
    /* Bookkeeping takes room too, and may have most of it where objects are small. */
    uint64_t most = self->memory_size / 16 + UNSTORED_ALLOWANCE;
    return used >= room ? 0 : room - used < most ? room - used : most;
}

bool store_can_lend_more(const store *self)
{
    return !self->withheld &&
           store_unstored_bytes(self) + self->stranded < UNSTORED_ALLOWANCE + self->memory_size / 2;
}

void store_lend_room(store *self)
{
    if (room_to_lend(self) == self->lent)
        return;
    store_lock(self);
    self->lent = room_to_lend(self);
    if (self->backing)
        self->backing->lending(self->backing_context, self->lent);
    else
        policy_resize(self->policy, self->capacity - self->lent, clock_wall_ms());
    store_unlock(self);
}

void store_watch_memory(store *self)
{
    if (body_ran_out_of_memory()) {
        uint64_t kept = self->bytes_in_memory / 4 * 3;
        self->withheld = kept < self->memory_size ? self->memory_size - kept : 0;
        self->withheld_until_us = clock_steady_us() + WITHHOLDING_US;
        log_warn("out of memory: the store shrinks to %" PRIu64 " bytes for a minute; lower --cache-size",
                 kept);
    } else if (self->withheld && clock_steady_us() > self->withheld_until_us) {
        self->withheld = 0;
    }
    store_lend_room(self);
}

static uint64_t whole_pages(uint64_t size)
{
    return (size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
}

uint64_t store_charge(const entry *head, uint64_t body_size)
{
    if (body_size >= BODY_LARGE_SIZE)
        body_size = whole_pages(body_size);
    uint64_t charge = body_size + head->key_size + head->vary_size + head->headers_size + BOOKKEEPING_BYTES;
    return charges_blocks ? whole_pages(charge) : charge;
}

bool store_note_requests(store *self, const demand_record *requests, size_t count, bool wait)
{
    if (wait)
        store_lock(self);
    else if (pthread_mutex_trylock(&self->lock) != 0)
        return false;
    int64_t now_ms = clock_wall_ms();
    self->requests += count;
    for (const demand_record *each = requests; each < requests + count; each++) {
        if (each->child < 0)
            policy_request(self->policy, &each->object, now_ms);
        else
            policy_request_from(self->policy, (unsigned)each->child, &each->object, each->note, now_ms);
    }
    store_unlock(self);
    return true;
}

static void drop_url(store *self, span url)
{
    store_drop_item(self, index_item(self->index, url));
    for (const family *relatives; (relatives = index_family(self->index, url));)
        store_drop_item(self, relatives->members);
    if (self->backing)
        self->backing->url_dropped(self->backing_context, url);
}

/* A URL holds one plain response, or a family that agrees on what it varies on and on its slices' version. */
static bool contradicts_url(store *self, const entry *head)
{
    span url = entry_url(head);
    const family *relatives = index_family(self->index, url);
    bool is_plain = head->key_size == head->url_size;
    if (!relatives)
        return !is_plain && index_item(self->index, url);
    bool other_version =
        relatives->slices && (relatives->version != head->facts.version ||
                              (entry_is_slice(head) && relatives->total != head->facts.total));
    return is_plain || other_version ||
           !span_equals(entry_vary(relatives->members->stored.entry), entry_vary(head));
}

static bool is_vacant(store *self, const entry *head)
{
    return !policy_handle(self->policy, head->id) && !contradicts_url(self, head);
}

static bool link_item(store *self, item *added, bool restored)
{
    assert(IS_LOCKED(&self->lock));
    const entry *head = added->stored.entry;
    const body *bytes = added->stored.body;
    policy_object object =
        slice_as_object(&head->facts.media, head->facts.slice, head->id, store_charge(head, bytes->size));
    if (!(restored ? policy_restore : policy_admit)(self->policy, &object, added, clock_wall_ms()))
        return false;
    if (!index_add(self->index, added)) {
        policy_remove(self->policy, head->id);
        return false;
    }
    self->objects++;
    self->changes++;
    self->bytes += bytes->size;
    self->bytes_in_memory += memory_of(bytes);
    return true;
}

static void admit(store *self, cached response)
{
    item *added = calloc(1, self->backing ? self->backing->item_size : sizeof *added);
    if (!added)
        return;
    added->stored = cached_retain(response);
    if (!link_item(self, added, false))
        LL_PREPEND(self->dropped, added);
    else if (self->backing)
        self->backing->added(self->backing_context, added);
}

/* A revalidated response keeps its place with the policy, as long as the policy's picture of it holds. */
static bool takes_same_place(const item *before, cached response)
{
    const entry *old = before->stored.entry, *head = response.entry;
    return span_equals(entry_key(old), entry_key(head)) && before->stored.body->size == response.body->size &&
           old->facts.media.role == head->facts.media.role &&
           head->headers_size <= old->headers_size + 64; /* room for a longer Age or Cache-Status */
}

void store_offer(store *self, cached response, const atomic_bool *cancelled)
{
    cached replaced = {0};
    store_lock(self);
    if (!*cancelled) {
        if (contradicts_url(self, response.entry))
            drop_url(self, entry_url(response.entry));
        item *before = policy_handle(self->policy, response.entry->id);
        if (before && takes_same_place(before, response) &&
            (!self->backing || self->backing->renewing(self->backing_context, before, response))) {
            replaced =
                cached_retain((cached){response.entry, self->backing ? before->stored.body : response.body});
            index_swap(self->index, before, &replaced);
            self->changes++;
        } else {
            store_drop_item(self, before);
            admit(self, response);
        }
    }
    store_unlock(self);
    cached_release(&replaced);
}

void store_offer_upload(store *self, cached response)
{
    store_lock(self);
    if (is_vacant(self, response.entry))
        admit(self, response);
    store_unlock(self);
}

void store_replace_body(store *self, cached before, body *after)
{
    cached replaced = {0};
    store_lock(self);
    item *holder = policy_handle(self->policy, before.entry->id);
    if (holder && holder->stored.body == before.body) {
        replaced = cached_retain((cached){holder->stored.entry, after});
        index_swap(self->index, holder, &replaced);
    }
    store_unlock(self);
    cached_release(&replaced);
}

void store_drop_url(store *self, span url)
{
    store_lock(self);
    drop_url(self, url);
    store_unlock(self);
}

store_usage store_measure(store *self)
{
    store_usage usage = {.capacity = self->capacity};
    store_lock(self);
    usage.objects = self->objects;
    usage.bytes = self->bytes;
    usage.changes = self->changes;
    policy_partitions(self->policy, usage.partitions);
    usage.pinned = policy_pinned(self->policy);
    store_unlock(self);
    for (size_t i = 0; i < PARTITION_COUNT; i++)
        usage.charged_bytes += usage.partitions[i].bytes;
    return usage;
}

void store_set_backing(store *self, const store_backing *backing, void *context, uint64_t memory_size)
{
    self->backing = backing;
    self->backing_context = context;
    self->memory_size = memory_size;
    charges_blocks = true;
}

item *store_item(store *self, uint64_t id)
{
    assert(IS_LOCKED(&self->lock));
    return self->demoted && self->demoted->stored.entry->id == id ? self->demoted
                                                                  : policy_handle(self->policy, id);
}

void store_drop_item(store *self, item *gone)
{
    store_remove_item(self, gone, false);
}

void store_swap_body(store *self, item *changed, body *after)
{
    assert(IS_LOCKED(&self->lock) && after->size == changed->stored.body->size);
    cached replaced = cached_retain((cached){changed->stored.entry, after});
    index_swap(self->index, changed, &replaced);
    self->bytes_in_memory += memory_of(after) - memory_of(replaced.body);
    item *carrier = malloc(sizeof *carrier);
    if (carrier) {
        carrier->stored = replaced;
        LL_PREPEND(self->dropped, carrier);
    } else {
        cached_release(&replaced);
    }
}

bool store_is_evicting(store *self)
{
    assert(IS_LOCKED(&self->lock));
    return clock_steady_us() < self->evicting_until_us;
}

bool store_restore_item(store *self, item *restored)
{
    return is_vacant(self, restored->stored.entry) && link_item(self, restored, true);
}

uint64_t store_requests_noted(const store *self)
{
    return self->requests;
}
