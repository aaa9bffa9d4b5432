/* Drives a libcurl multi handle from a libev loop. */
#pragma once

#include <curl/curl.h>
#include <ev.h>

typedef struct {
    struct ev_loop *loop;
    CURLM *multi;
    ev_timer timer;
    void (*on_done)(CURL *handle, CURLcode result);
} curl_loop;

/* Leaves `multi` NULL on failure. */
void curl_loop_open(curl_loop *self, struct ev_loop *loop, void (*on_done)(CURL *handle, CURLcode result));
void curl_loop_close(curl_loop *self);
