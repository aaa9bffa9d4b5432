#include "mpd/catalog/ladder.h"

#include <string.h>

static bool is_rung(const mpd_track *track)
{
    return track->about.type == MPD_VIDEO && !track->trick_mode && !track->about.fault;
}

mpd_media_type mpd_codec_type(mpd_slice codec)
{
    static const struct {
        const char *prefix;
        mpd_media_type type;
    } known[] = {{"mp4a", MPD_AUDIO},   {"ac-", MPD_AUDIO},  {"ec-3", MPD_AUDIO}, {"opus", MPD_AUDIO},
                 {"vorbis", MPD_AUDIO}, {"flac", MPD_AUDIO}, {"alac", MPD_AUDIO}, {"dts", MPD_AUDIO},
                 {"mhm", MPD_AUDIO},    {"mha", MPD_AUDIO},  {"stpp", MPD_TEXT},  {"wvtt", MPD_TEXT},
                 {"tx3g", MPD_TEXT}};
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        size_t size = strlen(known[i].prefix);
        if (codec.size >= size && strncasecmp(codec.data, known[i].prefix, size) == 0)
            return known[i].type;
    }
    return MPD_VIDEO;
}

mpd_slice mpd_codec_family(const char *codecs)
{
    if (strncmp(codecs, "avc", 3) == 0)
        return mpd_slice_of("avc");
    if (strncmp(codecs, "hev", 3) == 0 || strncmp(codecs, "hvc", 3) == 0)
        return mpd_slice_of("hevc");
    return (mpd_slice){codecs, strcspn(codecs, ".,")};
}

const mpd_track *mpd_rung_between(const mpd_track_set *set, const mpd_track *below, const mpd_track *lowest)
{
    for (const mpd_track *each = set->first; each < set->end; each++) {
        if (is_rung(each) && (!below || each->about.bandwidth > below->about.bandwidth) &&
            (!lowest || each->about.bandwidth < lowest->about.bandwidth))
            lowest = each;
    }
    return lowest;
}

bool mpd_add_ladder(mpd_builder *builder, const mpd_track_set *own, const mpd_track_set *sets, size_t count)
{
    const mpd_track *found[MPD_MAX_RUNGS];
    size_t rung_count = 0;
    for (const mpd_track *below = NULL; rung_count < MPD_MAX_RUNGS; found[rung_count++] = below) {
        /* Of equal bandwidths, a viewer stays in its own set. */
        const mpd_track *rung = mpd_rung_between(own, below, NULL);
        for (size_t i = 0; i < count; i++) {
            if (sets[i].ladder == own->ladder)
                rung = mpd_rung_between(&sets[i], below, rung);
        }
        if (!rung)
            break;
        below = rung;
    }
    const mpd_track **rungs =
        mpd_allocate(&builder->document, &builder->manifest->arena, rung_count, sizeof(mpd_track *));
    if (!rungs)
        return false;
    memcpy(rungs, found, rung_count * sizeof(mpd_track *));
    for (mpd_track *each = own->first; each < own->end; each++) {
        each->rungs = rungs;
        each->rung_count = is_rung(each) ? rung_count : 0;
    }
    return true;
}

void mpd_note_extremes(mpd_track *first, const mpd_track *end)
{
    uint32_t top = 0, highest_audio = 0, lowest_audio = 0;
    for (const mpd_track *each = first; each < end; each++) {
        uint32_t bandwidth = each->about.bandwidth;
        if (each->about.type == MPD_VIDEO && !each->trick_mode && bandwidth > top)
            top = bandwidth;
        if (each->about.type != MPD_AUDIO || bandwidth == 0)
            continue;
        if (bandwidth > highest_audio)
            highest_audio = bandwidth;
        if (lowest_audio == 0 || bandwidth < lowest_audio)
            lowest_audio = bandwidth;
    }
    for (mpd_track *each = first; each < end; each++) {
        each->top_bandwidth = top;
        each->audio_bandwidth = highest_audio;
        each->lowest_audio_bandwidth = lowest_audio;
    }
}
