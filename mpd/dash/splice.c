#include "mpd/dash/splice.h"

#include <stdlib.h>
#include <string.h>
#include <utlist.h>

typedef struct mpd_edit {
    size_t start, end;
    const char *value;
    struct mpd_edit *next;
} mpd_edit;

static size_t unit_size(const mpd_splicer *self)
{
    return self->document->utf16 ? 2 : 1;
}

static unsigned unit_at(const mpd_splicer *self, size_t offset)
{
    const unsigned char *bytes = (const unsigned char *)self->xml.data + offset;
    bool big = self->document->big_endian;
    return self->document->utf16 ? (unsigned)bytes[!big] << 8 | bytes[big] : bytes[0];
}

/* Expat gives the extent of a tag only. It has checked the tag, in which quotes so enclose the values, in the
 * order in which it lists them. */
static void locate_value(const mpd_splicer *self, const mpd_element *element, const char *attribute,
                         mpd_edit *edit)
{
    const char **name = element->attributes;
    unsigned quote = 0;
    for (size_t offset = element->tag_start; offset < element->tag_end; offset += unit_size(self)) {
        unsigned unit = unit_at(self, offset);
        if (!quote && (unit == '"' || unit == '\'')) {
            quote = unit;
            edit->start = offset + unit_size(self);
        } else if (unit == quote) {
            edit->end = offset;
            if (strcmp(*name, attribute) == 0)
                return;
            name += 2;
            quote = 0;
        }
    }
}

void mpd_splice(mpd_splicer *self, const mpd_element *element, const char *attribute, const char *value)
{
    mpd_document *document = self->document;
    mpd_edit *edit = mpd_allocate(document, &document->arena, 1, sizeof *edit);
    if (!edit)
        return;
    *edit = (mpd_edit){.start = element->tag_end,
                       .end = element->text_end,
                       .value = mpd_copy(document, &document->arena, value, strlen(value))};
    if (attribute)
        locate_value(self, element, attribute, edit);
    LL_PREPEND(self->edits, edit);
}

static const char *entity_of(char character)
{
    switch (character) {
    case '&':
        return "&amp;";
    case '<':
        return "&lt;";
    case '>':
        return "&gt;";
    case '"':
        return "&quot;";
    case '\'':
        return "&apos;";
    default:
        return NULL;
    }
}

/* Only measures when `out` is NULL. Otherwise `out` is zeroed, which makes the high bytes of UTF-16. */
static size_t write_edited(const mpd_splicer *self, char *out)
{
    size_t size = 0, copied = 0;
    for (const mpd_edit *edit = self->edits;; edit = edit->next) {
        size_t kept = (edit ? edit->start : self->xml.size) - copied;
        if (out)
            memcpy(out + size, self->xml.data + copied, kept);
        size += kept;
        if (!edit)
            return size;
        for (const char *here = edit->value; *here; here++) {
            mpd_slice spelled = entity_of(*here) ? mpd_slice_of(entity_of(*here)) : (mpd_slice){here, 1};
            for (size_t i = 0; out && i < spelled.size; i++)
                out[size + i * unit_size(self) + self->document->big_endian] = spelled.data[i];
            size += spelled.size * unit_size(self);
        }
        copied = edit->end;
    }
}

static int compare_edits(const mpd_edit *left, const mpd_edit *right)
{
    return (left->start > right->start) - (left->start < right->start);
}

char *mpd_splice_finish(mpd_splicer *self, size_t *size)
{
    if (!self->edits || self->document->failed)
        return NULL;
    LL_SORT(self->edits, compare_edits);
    *size = write_edited(self, NULL);
    char *out = *size <= MPD_MAX_BYTES ? calloc(*size + 1, 1) : NULL;
    if (out)
        write_edited(self, out);
    return out;
}
