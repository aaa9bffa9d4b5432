#include "mpd/hls/folding.h"

#include "mpd/hls/lines.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { MAX_DIGITS = 18 };

void hls_fold_close(hls_folder *self)
{
    mpd_stretch *open = &self->open;
    if (open->count == 0)
        return;
    if (!self->latest || strcmp(self->latest->url, self->open_text.data) != 0)
        self->latest = mpd_keep_pattern(self->builder, self->open_line, self->open_text.data);
    open->address.pattern = self->latest;
    mpd_use use = {.pattern = self->latest,
                   .track = self->track,
                   .index = open->index,
                   .kind = MPD_MEDIA,
                   .ranged = open->address.ranged,
                   .span = open->address.range};
    if (open->count > 1)
        use.span = (mpd_range){open->number, open->number + (open->count - 1) * open->step};
    if (self->latest && mpd_add_use(self->builder, self->open_line, use))
        mpd_append(self->builder, &self->stretches, open, sizeof *open);
    open->count = 0;
}

static mpd_slice digits_at(const char *text)
{
    return (mpd_slice){text, strspn(text, "0123456789")};
}

/* Turns the open stretch's one URL into a template, if `second` differs from it by one higher number. */
static bool make_template(hls_folder *self, const mpd_buffer *second)
{
    const char *first = self->open_text.data;
    size_t start = 0, path_start = (size_t)(mpd_url_path(first).data - first);
    while (first[start] && first[start] == second->data[start])
        start++;
    while (start > 0 && isdigit((unsigned char)first[start - 1]))
        start--;
    mpd_slice low = digits_at(first + start), high = digits_at(second->data + start);
    uint64_t from, to;
    /* The digits of a host or of an escape are not a number. */
    if (start < path_start + 1 || first[start - 1] == '%' || first[start - 2] == '%' ||
        high.size > MAX_DIGITS || !hls_integer(low, &from) || !hls_integer(high, &to) || to <= from)
        return false;
    char marker[sizeof "{N05}"];
    snprintf(marker, sizeof marker, "{N%02u}", (unsigned)(low.data[0] == '0' ? low.size : 1) % 100);
    mpd_buffer template, spelled;
    mpd_buffer_clear(&template);
    mpd_buffer_add(&template, (mpd_slice){first, start});
    mpd_buffer_add(&template, mpd_slice_of(marker));
    mpd_buffer_add(&template, mpd_slice_of(low.data + low.size));
    if (template.overflowed || low.size > MAX_DIGITS)
        return false;
    mpd_pattern_expand(template.data, &(mpd_values){.value[MPD_NUMBER] = to}, &spelled);
    if (strcmp(spelled.data, second->data) != 0)
        return false;
    mpd_buffer_clear(&self->open_text);
    mpd_buffer_add(&self->open_text, (mpd_slice){template.data, template.size});
    self->open.number = from;
    self->open.step = to - from;
    return true;
}

static bool continues(hls_folder *self, uint32_t index, const mpd_buffer *url)
{
    const mpd_stretch *open = &self->open;
    if (open->count == 0 || open->address.ranged || index != open->index + open->count)
        return false;
    if (open->count == 1)
        return make_template(self, url);
    uint64_t number = open->number + open->count * open->step;
    mpd_buffer expected;
    mpd_pattern_expand(self->open_text.data, &(mpd_values){.value[MPD_NUMBER] = number}, &expected);
    return number < MPD_ENDLESS && strcmp(expected.data, url->data) == 0;
}

void hls_fold(hls_folder *self, unsigned long line, uint32_t index, const mpd_buffer *url,
              const mpd_range *range)
{
    if (!range && continues(self, index, url)) {
        self->open.count++;
        return;
    }
    hls_fold_close(self);
    self->open = (mpd_stretch){.address = {.ranged = range != NULL, .range = range ? *range : (mpd_range){0}},
                               .index = index,
                               .count = 1};
    self->open_line = line;
    mpd_buffer_clear(&self->open_text);
    mpd_buffer_add(&self->open_text, (mpd_slice){url->data, url->size});
}
