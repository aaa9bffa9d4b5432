#include "server/store/store.h"

#include "server/base/clock.h"
#include "server/base/counters.h"

#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <utlist.h>

enum { PAGE_BYTES = 4096, BOOKKEEPING_BYTES = 480 };

struct store {
    key_index *index;
    uint64_t capacity;
    pthread_mutex_t lock; /* guards what follows, and every change to the index */
    policy *policy;
    uint64_t objects, bytes;
    item *dropped; /* freed after the lock is released, since closing a large file takes a while */
};

static void unlock(store *self)
{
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

store *store_create(const char *policy_name, uint64_t capacity)
{
    store *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    policy_setup setup = {.capacity = capacity, .evict = on_evict, .context = self};
    randombytes_buf(&setup.seed, sizeof setup.seed);
    *self = (store){.index = index_create(),
                    .capacity = capacity,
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

uint64_t store_charge(const entry *head, uint64_t body_size)
{
    if (body_size >= BODY_LARGE_SIZE)
        body_size = (body_size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
    return body_size + head->key_size + head->vary_size + head->headers_size + BOOKKEEPING_BYTES;
}

bool store_note_requests(store *self, const policy_object *requests, size_t count, bool wait)
{
    if (wait)
        pthread_mutex_lock(&self->lock);
    else if (pthread_mutex_trylock(&self->lock) != 0)
        return false;
    int64_t now_ms = clock_wall_ms();
    for (size_t i = 0; i < count; i++)
        policy_request(self->policy, &requests[i], now_ms);
    unlock(self);
    return true;
}

static void drop_family(store *self, span url)
{
    for (const family *relatives; (relatives = index_family(self->index, url));)
        drop_item(self, relatives->members);
}

/* A URL holds one plain response, or a family that agrees on what it varies on and on its slices' version. */
static void drop_contradicted(store *self, const entry *head)
{
    span url = entry_url(head);
    const family *relatives = index_family(self->index, url);
    bool is_plain = head->key_size == head->url_size;
    if (!is_plain)
        drop_item(self, index_item(self->index, url));
    if (!relatives)
        return;
    bool other_version =
        relatives->slices && (relatives->version != head->facts.version ||
                              (entry_is_slice(head) && relatives->total != head->facts.total));
    if (is_plain || other_version ||
        !span_equals(entry_vary(relatives->members->held.entry), entry_vary(head)))
        drop_family(self, url);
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
        drop_contradicted(self, response.entry);
        item *before = policy_handle(self->policy, response.entry->id);
        if (before && takes_same_place(before, response)) {
            replaced = cached_retain(response);
            index_swap(self->index, before, &replaced);
        } else {
            drop_item(self, before);
            admit(self, response);
        }
    }
    unlock(self);
    cached_release(&replaced);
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
    drop_item(self, index_item(self->index, url));
    drop_family(self, url);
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
    if (search->count < sizeof search->found / sizeof(item *) &&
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
    policy_partitions(self->policy, usage.partitions);
    unlock(self);
    for (size_t i = 0; i < PARTITION_COUNT; i++)
        usage.charged_bytes += usage.partitions[i].bytes;
    return usage;
}
