/* Who is watching, in a table of fixed size that forgets the longest silent. Safe from any thread. */
#pragma once

#include "policies/head_start.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TOP_TITLES = 20 };

typedef struct viewer_table viewer_table;

typedef struct {
    uint64_t viewer;          /* a keyed hash */
    uint64_t title;           /* 0 when unknown */
    uint32_t video_kbps;      /* 0 unless it is a video segment */
    uint32_t audio_bandwidth; /* 0 unless it is a listed audio segment */
    segment_asked segment;    /* no bits unless it is a listed video segment */
} viewer_request;

typedef struct {
    uint32_t audio_bandwidth; /* of the audio that it last asked for; 0 when unknown */
    viewing video;
} viewer_history;

typedef struct {
    uint64_t id, viewers, requests;
} title_audience;

typedef struct {
    uint64_t viewers;
    double mean_kbps;
    size_t title_count;
    title_audience titles[TOP_TITLES]; /* the most watched first */
} audience;

viewer_table *viewer_table_create(void);
void viewer_table_free(viewer_table *self);

/* True if the viewer has switched bitrate. */
bool viewer_table_note(viewer_table *self, const viewer_request *seen, int64_t now_ms);

/* See viewing_note_miss. */
void viewer_table_note_miss(viewer_table *self, uint64_t id, uint32_t fetch_ms, int64_t now_ms);

/* In this title; all zero for a stranger. */
viewer_history viewer_table_recall(viewer_table *self, uint64_t id, uint64_t title, int64_t now_ms);

/* Of those who asked for something in the last 30 s. */
audience viewer_table_audience(viewer_table *self, int64_t now_ms);
