#include "server/upstream/transfer.h"

#include "server/http/headers.h"
#include "server/upstream/curl_loop.h"
#include "server/upstream/head_reader.h"
#include "server/upstream/route.h"

#include <stdlib.h>
#include <string.h>
#include <utlist.h>

enum { RECEIVE_BUFFER_BYTES = 128 * 1024 };

/* A multi handle keeps one set of parsed authorities, so each set has its own. */
typedef struct driver {
    struct driver *next;
    char *ca_file; /* NULL for the system's */
    curl_loop curl;
} driver;

struct transfer_pool {
    struct ev_loop *loop;
    driver *drivers;
    name_table names;
    transfer *running;
    bool closed;
};

struct transfer {
    transfer *prev, *next;
    transfer_pool *pool;
    CURLM *multi;
    CURL *handle;
    struct curl_slist *request_headers, *address_rule;
    const transfer_handlers *handlers;
    void *context;
    head_reader reader;
    ev_timer silence; /* libcurl's own timeouts keep running while a transfer is paused */
    size_t min_progress, progress;
    bool paused, sent, at_most_once;
    transfer_failure failure; /* set by a callback that makes libcurl give up */
    char error[CURL_ERROR_SIZE];
};

static const transfer_failure cancellation = {.cause = "cancelled", .cancelled = true};

static void destroy(transfer *self)
{
    curl_easy_cleanup(self->handle);
    curl_slist_free_all(self->request_headers);
    curl_slist_free_all(self->address_rule);
    head_reader_free(&self->reader);
    free(self);
}

static void end(transfer *self, const transfer_failure *failure)
{
    ev_timer_stop(self->pool->loop, &self->silence);
    DL_DELETE(self->pool->running, self);
    if (failure) {
        self->failure = *failure; /* also makes on_body refuse what a paused handle still holds */
        self->failure.unsent = !self->sent;
    }
    curl_multi_remove_handle(self->multi, self->handle);
    self->handlers->on_end(self->context, failure ? &self->failure : NULL);
    destroy(self);
}

void transfer_abandon(transfer *self, const char *cause)
{
    if (!self->paused)
        end(self, &(transfer_failure){.cause = cause, .timed_out = true});
}

static void on_done(CURL *handle, CURLcode result)
{
    transfer *self;
    curl_easy_getinfo(handle, CURLINFO_PRIVATE, (char **)&self);
    transfer_failure failure = self->failure;
    if (!failure.cause && result != CURLE_OK)
        failure = (transfer_failure){.cause = self->error[0] ? self->error : curl_easy_strerror(result),
                                     .timed_out = result == CURLE_OPERATION_TIMEDOUT};
    if (!failure.cause && !self->reader.complete)
        failure.cause = "the response ended inside its headers";
    end(self, failure.cause ? &failure : NULL);
}

static void on_silence(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    transfer *self = timer->data;
    transfer_abandon(self, self->reader.complete ? "timed out in the middle of the body"
                                                 : "timed out waiting for a response");
}

static int before_sending(void *context, char *address, char *own_address, int port, int own_port)
{
    (void)address, (void)own_address, (void)port, (void)own_port;
    transfer *self = context;
    if (self->sent && self->at_most_once) {
        self->failure.cause = "the connection closed without a response";
        return CURL_PREREQFUNC_ABORT;
    }
    self->sent = true;
    return CURL_PREREQFUNC_OK;
}

static size_t on_header_line(char *line, size_t unit, size_t size, void *context)
{
    (void)unit;
    transfer *self = context;
    if (self->reader.complete)
        return size;
    self->failure.cause = head_reader_take(&self->reader, (span){line, size});
    if (self->reader.complete) {
        ev_timer_again(self->pool->loop, &self->silence);
        if (!self->handlers->on_head(self->context, &self->reader.head))
            self->failure = cancellation;
    }
    return self->failure.cause ? 0 : size;
}

static size_t on_body(char *bytes, size_t unit, size_t size, void *context)
{
    (void)unit;
    transfer *self = context;
    if (self->failure.cause || !self->reader.complete)
        return 0;
    switch (self->handlers->on_data(self->context, (span){bytes, size})) {
    case FLOW_ON:
        self->progress += size;
        if (self->progress >= self->min_progress) {
            self->progress = 0;
            ev_timer_again(self->pool->loop, &self->silence);
        }
        return size;
    case FLOW_PAUSE:
        self->paused = true;
        ev_timer_stop(self->pool->loop, &self->silence);
        return CURL_WRITEFUNC_PAUSE;
    default:
        self->failure = cancellation;
        return 0;
    }
}

static bool add_line(transfer *self, const char *line)
{
    struct curl_slist *longer = curl_slist_append(self->request_headers, line);
    if (longer)
        self->request_headers = longer;
    return longer != NULL;
}

static bool set_headers(transfer *self, span headers)
{
    /* A name with no value stops libcurl from adding a field of its own. */
    bool done = add_line(self, "Expect:") && (headers_find(headers, "Accept") || add_line(self, "Accept:")) &&
                (headers_find(headers, "Content-Type") || add_line(self, "Content-Type:"));
    text line = {0};
    for (header field; done && headers_next(&headers, &field);) {
        text_clear(&line);
        text_add(&line, field.name);
        text_add(&line, *field.value ? ": " : ";");
        text_add(&line, field.value);
        done = !line.failed && add_line(self, line.data);
    }
    text_free(&line);
    curl_easy_setopt(self->handle, CURLOPT_HTTPHEADER, self->request_headers);
    return done;
}

static void set_method(CURL *handle, const transfer_request *request)
{
    const char *method = request->method;
    if (strcmp(method, "GET") == 0)
        return;
    if (strcmp(method, "HEAD") == 0) {
        curl_easy_setopt(handle, CURLOPT_NOBODY, 1L);
        return;
    }
    curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, method);
    if (request->body.size || strcmp(method, "POST") == 0 || strcmp(method, "PUT") == 0) {
        curl_easy_setopt(handle, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)request->body.size);
        curl_easy_setopt(handle, CURLOPT_POSTFIELDS, request->body.size ? request->body.data : "");
    }
}

static bool is_same_file(const char *one, const char *other)
{
    return one && other ? strcmp(one, other) == 0 : one == other;
}

/* NULL without memory. */
static curl_loop *driver_for(transfer_pool *pool, const char *ca_file)
{
    for (driver *each = pool->drivers; each; each = each->next) {
        if (is_same_file(each->ca_file, ca_file))
            return &each->curl;
    }
    driver *added = calloc(1, sizeof *added);
    if (!added)
        return NULL;
    if (!ca_file || (added->ca_file = strdup(ca_file)))
        curl_loop_open(&added->curl, pool->loop, on_done);
    if (!added->curl.multi) {
        free(added->ca_file);
        free(added);
        return NULL;
    }
    LL_PREPEND(pool->drivers, added);
    return &added->curl;
}

transfer *transfer_start(transfer_pool *pool, const transfer_request *outgoing,
                         const transfer_handlers *handlers, void *context)
{
    curl_loop *curl = pool->closed ? NULL : driver_for(pool, outgoing->ca_file);
    transfer *self = curl ? calloc(1, sizeof *self) : NULL;
    if (!self)
        return NULL;
    self->pool = pool;
    self->multi = curl->multi;
    self->handlers = handlers;
    self->context = context;
    self->min_progress = outgoing->min_progress;
    self->at_most_once = outgoing->at_most_once;
    CURL *handle = self->handle = curl_easy_init();
    if (!handle || !route_apply(handle, outgoing, &pool->names, &self->address_rule) ||
        !set_headers(self, outgoing->headers) ||
        curl_easy_setopt(handle, CURLOPT_URL, outgoing->url) != CURLE_OK) {
        destroy(self);
        return NULL;
    }
    set_method(handle, outgoing);
    curl_easy_setopt(handle, CURLOPT_PREREQFUNCTION, before_sending);
    curl_easy_setopt(handle, CURLOPT_PREREQDATA, self);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_BUFFERSIZE, (long)RECEIVE_BUFFER_BYTES);
    curl_easy_setopt(handle, CURLOPT_PRIVATE, self);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, self->error);
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, on_header_line);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, self);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, self);
    if (curl_multi_add_handle(self->multi, handle) != CURLM_OK) {
        destroy(self);
        return NULL;
    }
    ev_timer_init(&self->silence, on_silence, (double)outgoing->head_timeout_ms / 1000,
                  (double)outgoing->silence_timeout_ms / 1000);
    self->silence.data = self;
    ev_timer_start(pool->loop, &self->silence);
    DL_APPEND(pool->running, self);
    return self;
}

void transfer_resume(transfer *self)
{
    if (!self->paused)
        return;
    self->paused = false;
    ev_timer_again(self->pool->loop, &self->silence);
    /* This calls on_body at once, and libcurl does not end the transfer itself if that fails. */
    if (curl_easy_pause(self->handle, CURLPAUSE_CONT) != CURLE_OK)
        transfer_cancel(self);
}

void transfer_cancel(transfer *self)
{
    end(self, &cancellation);
}

transfer_pool *transfer_pool_create(struct ev_loop *loop)
{
    transfer_pool *pool = calloc(1, sizeof *pool);
    if (pool)
        pool->loop = pool->names.loop = loop;
    return pool;
}

void transfer_pool_close(transfer_pool *pool)
{
    pool->closed = true;
    transfer *each, *next;
    DL_FOREACH_SAFE (pool->running, each, next)
        transfer_cancel(each);
}

void transfer_pool_free(transfer_pool *pool)
{
    if (!pool)
        return;
    transfer_pool_close(pool);
    driver *each, *next;
    LL_FOREACH_SAFE (pool->drivers, each, next) {
        curl_loop_close(&each->curl);
        free(each->ca_file);
        free(each);
    }
    name_table_free(&pool->names);
    free(pool);
}
