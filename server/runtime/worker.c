#include "server/runtime/worker.h"

static const double TICK_S = 0.25;

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    worker *self = CONTAINER_OF(timer, worker, tick);
    demand_batch_flush(&self->demand);
    response_cache_sweep(self->proxy.responses);
    playback_tick(self->proxy.playback);
    access_log_flush(&self->proxy.log);
    store_watch_memory(self->proxy.store);
}

static void choose_protocol(client *greeted, bool speaks_http2)
{
    worker *self = CONTAINER_OF(greeted->roster, worker, clients);
    if (speaks_http2)
        http2_adopt(self->http2, greeted);
    else
        http1_adopt(self->http1, greeted);
}

static void adopt(void *context, const new_connection *accepted)
{
    worker *self = context;
    client *arrived = client_open(&self->clients, accepted);
    if (arrived && self->http2 && (*self->proxy.settings)->http2)
        greeter_await(&self->greeter, arrived);
    else if (arrived)
        choose_protocol(arrived, false);
}

static bool start_front_ends(worker *self, const admin *routes)
{
    self->acceptor.adopt = adopt;
    self->acceptor.context = self;
    roster_start(&self->clients, &self->proxy, routes, &self->acceptor);
    return greeter_start(&self->greeter, self->thread.loop, choose_protocol) &&
           (self->http1 = http1_start(&self->clients)) &&
           (!http2_is_built || (self->http2 = http2_start(&self->clients)));
}

static void stop_front_ends(worker *self)
{
    http1_stop(self->http1);
    roster_stop(&self->clients);
    greeter_stop(&self->greeter);
    http2_stop(self->http2);
    self->http1 = NULL;
    self->http2 = NULL;
}

bool worker_start(worker *self, const admin *routes)
{
    self->fetcher.thread = self->proxy.thread = self->acceptor.thread = &self->thread;
    self->fetcher.demand = self->proxy.demand = &self->demand;
    self->proxy.fetcher = &self->fetcher;
    if (!self->proxy.responses || !loop_thread_open(&self->thread) ||
        !(self->fetcher.transfers = transfer_pool_create(self->thread.loop)) ||
        !start_front_ends(self, routes))
        return false;
    ev_timer_init(&self->tick, on_tick, TICK_S, TICK_S);
    ev_timer_start(self->thread.loop, &self->tick);
    return loop_thread_start(&self->thread, "worker");
}

void worker_accept(void *context)
{
    acceptor_start(&((worker *)context)->acceptor);
}

void worker_drain(void *context)
{
    worker *self = context;
    acceptor_stop(&self->acceptor);
    self->proxy.draining = true;
    self->fetcher.state = FETCHER_DRAINING;
}

void worker_close_fetcher(void *context)
{
    fetcher_close(&((worker *)context)->fetcher);
}

void worker_close_connections(void *context)
{
    worker *self = context;
    stop_front_ends(self);
    access_log_flush(&self->proxy.log);
}

void worker_stop(worker *self)
{
    loop_thread_stop(&self->thread);
    stop_front_ends(self);
    proxy_free_spare(&self->proxy);
    transfer_pool_free(self->fetcher.transfers);
    response_cache_free(self->proxy.responses);
    loop_thread_close(&self->thread);
}
