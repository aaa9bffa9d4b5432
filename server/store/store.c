#include "server/store/store.h"

#include "policies/tiers.h"
#include "server/base/clock.h"
#include "server/base/counters.h"

#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <utlist.h>

enum {
    PAGE_BYTES = 4096,
    BOOKKEEPING_BYTES = 480,
    UNSTORED_ALLOWANCE = 16 * 1024 * 1024,
    LENDING_STEP = 2 * 1024 * 1024
};

struct store {
    key_index *index;
    uint64_t capacity;
    bool (*take_victim)(void *context, cached victim, const policy_object *object, policy_note note);
    void *victim_context;
    _Atomic uint64_t bytes, lent; /* written under the lock */
    pthread_mutex_t lock;         /* guards what follows, and every change to the index */
    policy *policy;
    uint64_t objects, changes;
    uint64_t unspent_upload_bytes; /* for the policy, which cannot be called from its own callback */
    item *dropped; /* freed after the lock is released, since closing a large file takes a while */
};

static void unlock(store *self)
{
    if (self->unspent_upload_bytes)
        policy_refund_upload(self->policy, self->unspent_upload_bytes);
    self->unspent_upload_bytes = 0;
    item *dropped = self->dropped, *each, *next;
    self->dropped = NULL;
    pthread_mutex_unlock(&self->lock);
    LL_FOREACH_SAFE (dropped, each, next) {
        cached_release(&each->held);
        free(each);
    }
}

static void unlink_item(store *self, item *gone)
{
    index_remove(self->index, gone);
    self->objects--;
    self->changes++;
    self->bytes -= gone->held.body->size;
    LL_PREPEND(self->dropped, gone);
}

static void drop_item(store *self, item *gone)
{
    if (!gone)
        return;
    policy_remove(self->policy, gone->held.entry->id);
    unlink_item(self, gone);
}

static void on_evict(void *context, const policy_object *object, void *handle)
{
    (void)object;
    unlink_item(context, handle);
    counter_add(STORE_EVICTIONS, 1);
}

static void on_demote(void *context, const policy_object *object, void *handle, policy_note note)
{
    store *self = context;
    if (!self->take_victim || !self->take_victim(self->victim_context, ((item *)handle)->held, object, note))
        self->unspent_upload_bytes += object->size;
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

void store_on_demote(store *self,
                     bool (*take)(void *context, cached victim, const policy_object *object,
                                  policy_note note),
                     void *context)
{
    self->take_victim = take;
    self->victim_context = context;
}

policy *store_lock_policy(store *self)
{
    pthread_mutex_lock(&self->lock);
    return self->policy;
}

void store_unlock_policy(store *self)
{
    unlock(self);
}

uint64_t store_unstored_bytes(const store *self)
{
    uint64_t all = body_heap_bytes() + body_file_bytes(), stored = self->bytes;
    return all > stored ? all - stored : 0;
}

static uint64_t room_to_lend(const store *self)
{
    uint64_t all = body_heap_bytes() + body_file_bytes(), covered = self->bytes + UNSTORED_ALLOWANCE;
    uint64_t excess = all > covered ? (all - covered) / LENDING_STEP * LENDING_STEP : 0;
    return excess < self->capacity / 2 ? excess : self->capacity / 2;
}

void store_lend_room(store *self)
{
    if (room_to_lend(self) == self->lent)
        return;
    pthread_mutex_lock(&self->lock);
    self->lent = room_to_lend(self);
    policy_resize(self->policy, self->capacity - self->lent, clock_wall_ms());
    unlock(self);
}

uint64_t store_charge(const entry *head, uint64_t body_size)
{
    if (body_size >= BODY_LARGE_SIZE)
        body_size = (body_size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
    return body_size + head->key_size + head->vary_size + head->headers_size + BOOKKEEPING_BYTES;
}

bool store_note_requests(store *self, const demand_record *requests, size_t count, bool wait)
{
    if (wait)
        pthread_mutex_lock(&self->lock);
    else if (pthread_mutex_trylock(&self->lock) != 0)
        return false;
    int64_t now_ms = clock_wall_ms();
    for (const demand_record *each = requests; each < requests + count; each++) {
        if (each->child < 0)
            policy_request(self->policy, &each->object, now_ms);
        else
            policy_request_from(self->policy, (unsigned)each->child, &each->object, each->note, now_ms);
    }
    unlock(self);
    return true;
}

static void drop_url(store *self, span url)
{
    drop_item(self, index_item(self->index, url));
    for (const family *relatives; (relatives = index_family(self->index, url));)
        drop_item(self, relatives->members);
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
           !span_equals(entry_vary(relatives->members->held.entry), entry_vary(head));
}

static void admit(store *self, cached response)
{
    const entry *head = response.entry;
    item *added = calloc(1, sizeof *added);
    if (!added)
        return;
    added->held = cached_retain(response);
    policy_object object =
        subject_as_object(&head->facts.subject, head->id, store_charge(head, response.body->size));
    if (!policy_admit(self->policy, &object, added, clock_wall_ms())) {
        LL_PREPEND(self->dropped, added);
    } else if (!index_add(self->index, added)) {
        policy_remove(self->policy, head->id);
        LL_PREPEND(self->dropped, added);
    } else {
        self->objects++;
        self->changes++;
        self->bytes += response.body->size;
    }
}

/* A revalidated response keeps its place with the policy, as long as the policy's picture of it holds. */
static bool takes_same_place(const item *before, cached response)
{
    const entry *old = before->held.entry, *head = response.entry;
    return span_equals(entry_key(old), entry_key(head)) && before->held.body->size == response.body->size &&
           old->facts.subject.role == head->facts.subject.role &&
           head->headers_size <= old->headers_size + 64;
}

void store_offer(store *self, cached response, const atomic_bool *cancelled)
{
    cached replaced = {0};
    pthread_mutex_lock(&self->lock);
    if (!*cancelled) {
        if (contradicts_url(self, response.entry))
            drop_url(self, entry_url(response.entry));
        item *before = policy_handle(self->policy, response.entry->id);
        if (before && takes_same_place(before, response)) {
            replaced = cached_retain(response);
            index_swap(self->index, before, &replaced);
            self->changes++;
        } else {
            drop_item(self, before);
            admit(self, response);
        }
    }
    unlock(self);
    cached_release(&replaced);
}

void store_offer_upload(store *self, cached response)
{
    pthread_mutex_lock(&self->lock);
    if (!policy_handle(self->policy, response.entry->id) && !contradicts_url(self, response.entry))
        admit(self, response);
    unlock(self);
}

void store_replace_body(store *self, cached before, body *after)
{
    cached replaced = {0};
    pthread_mutex_lock(&self->lock);
    item *holder = policy_handle(self->policy, before.entry->id);
    if (holder && holder->held.body == before.body) {
        replaced = cached_retain((cached){holder->held.entry, after});
        index_swap(self->index, holder, &replaced);
    }
    unlock(self);
    cached_release(&replaced);
}

void store_drop_url(store *self, span url)
{
    pthread_mutex_lock(&self->lock);
    drop_url(self, url);
    unlock(self);
}

typedef struct {
    const selector *which;
    item *found[64];
    size_t count;
} purge_search;

static void collect(const item *each, void *context)
{
    purge_search *search = context;
    const entry *head = each->held.entry;
    int64_t spares_from_ms = search->which->spares_from_ms;
    if (search->count < sizeof search->found / sizeof(item *) &&
        (!spares_from_ms || head->facts.freshness.born_ms < spares_from_ms) &&
        selector_matches(search->which, entry_url(head), head->facts.subject.segment.title))
        search->found[search->count++] = (item *)each;
}

uint64_t store_purge(store *self, const selector *which)
{
    uint64_t purged = 0;
    for (size_t shard = 0; shard < INDEX_SHARD_COUNT;) {
        purge_search search = {.which = which};
        pthread_mutex_lock(&self->lock);
        index_visit(self->index, shard, collect, &search);
        for (size_t i = 0; i < search.count; i++)
            drop_item(self, search.found[i]);
        unlock(self);
        purged += search.count;
        if (search.count < sizeof search.found / sizeof(item *))
            shard++;
    }
    return purged;
}

store_usage store_measure(store *self)
{
    store_usage usage = {.capacity = self->capacity};
    pthread_mutex_lock(&self->lock);
    usage.objects = self->objects;
    usage.bytes = self->bytes;
    usage.changes = self->changes;
    policy_partitions(self->policy, usage.partitions);
    unlock(self);
    for (size_t i = 0; i < PARTITION_COUNT; i++)
        usage.charged_bytes += usage.partitions[i].bytes;
    return usage;
}
