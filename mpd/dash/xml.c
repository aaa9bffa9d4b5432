#include "mpd/dash/xml.h"

#include "mpd/catalog/url.h"

#include <ctype.h>
#include <expat.h>
#include <stdio.h>
#include <string.h>

/* Expat 2.9 deprecates the narrow forms, and earlier versions have no others. */
#if XML_MAJOR_VERSION == 2 && XML_MINOR_VERSION < 9
#define XML_GetCurrentLineNumber64 XML_GetCurrentLineNumber
#define XML_GetCurrentByteIndex64 XML_GetCurrentByteIndex
#define XML_GetCurrentByteCount64 XML_GetCurrentByteCount
#endif

enum {
    IN_MPD = 1 << ELEMENT_MPD,
    IN_STREAM = 1 << ELEMENT_ADAPTATION_SET | 1 << ELEMENT_REPRESENTATION,
    IN_LEVEL = 1 << ELEMENT_PERIOD | IN_STREAM,
    IN_SEGMENTS = 1 << ELEMENT_SEGMENT_TEMPLATE | 1 << ELEMENT_SEGMENT_LIST | 1 << ELEMENT_SEGMENT_BASE,
};

static const struct {
    const char *name;
    unsigned parents;
} grammar[ELEMENT_COUNT] = {
    [ELEMENT_MPD] = {"MPD", 0},
    [ELEMENT_PERIOD] = {"Period", IN_MPD},
    [ELEMENT_ADAPTATION_SET] = {"AdaptationSet", 1 << ELEMENT_PERIOD},
    [ELEMENT_REPRESENTATION] = {"Representation", 1 << ELEMENT_ADAPTATION_SET},
    [ELEMENT_SEGMENT_TEMPLATE] = {"SegmentTemplate", IN_LEVEL},
    [ELEMENT_SEGMENT_LIST] = {"SegmentList", IN_LEVEL},
    [ELEMENT_SEGMENT_BASE] = {"SegmentBase", IN_LEVEL},
    [ELEMENT_SEGMENT_TIMELINE] = {"SegmentTimeline", IN_SEGMENTS},
    [ELEMENT_TIMELINE_ENTRY] = {"S", 1 << ELEMENT_SEGMENT_TIMELINE},
    [ELEMENT_SEGMENT_URL] = {"SegmentURL", 1 << ELEMENT_SEGMENT_LIST},
    [ELEMENT_INITIALIZATION] = {"Initialization", IN_SEGMENTS},
    [ELEMENT_REPRESENTATION_INDEX] = {"RepresentationIndex", IN_SEGMENTS},
    [ELEMENT_BITSTREAM_SWITCHING] = {"BitstreamSwitching", IN_SEGMENTS},
    [ELEMENT_BASE_URL] = {"BaseURL", IN_MPD | IN_LEVEL},
    [ELEMENT_LOCATION] = {"Location", IN_MPD},
    [ELEMENT_PATCH_LOCATION] = {"PatchLocation", IN_MPD},
    [ELEMENT_CONTENT_COMPONENT] = {"ContentComponent", 1 << ELEMENT_ADAPTATION_SET},
    [ELEMENT_UTC_TIMING] = {"UTCTiming", IN_MPD},
    [ELEMENT_CONTENT_STEERING] = {"ContentSteering", IN_MPD},
    [ELEMENT_ESSENTIAL_PROPERTY] = {"EssentialProperty", IN_STREAM},
    [ELEMENT_SUPPLEMENTAL_PROPERTY] = {"SupplementalProperty", IN_STREAM},
    [ELEMENT_ROLE] = {"Role", 1 << ELEMENT_ADAPTATION_SET},
    [ELEMENT_VIEWPOINT] = {"Viewpoint", 1 << ELEMENT_ADAPTATION_SET},
    [ELEMENT_CONTENT_PROTECTION] = {"ContentProtection", IN_STREAM},
};

typedef struct {
    mpd_document *document;
    XML_Parser parser;
    unsigned long skipped_lines;
    size_t skipped_bytes;
    mpd_element *open[MPD_MAX_DEPTH]; /* NULL for an element that is being skipped */
    size_t depth;
    size_t totals[ELEMENT_COUNT];
    mpd_buffer text;
} xml_reader;

const char *mpd_element_name(const mpd_element *element)
{
    return grammar[element->kind].name;
}

mpd_element *mpd_child(const mpd_element *element, mpd_element_kind kind)
{
    return element && element->children ? element->children[kind].first : NULL;
}

const char *mpd_attribute(const mpd_element *element, const char *name)
{
    for (size_t i = 0; element && element->attributes[i]; i += 2) {
        if (strcmp(element->attributes[i], name) == 0)
            return element->attributes[i + 1];
    }
    return NULL;
}

static mpd_element current_place(const xml_reader *reader)
{
    return (mpd_element){.line = XML_GetCurrentLineNumber64(reader->parser) + reader->skipped_lines};
}

static uint32_t current_offset(const xml_reader *reader)
{
    return (uint32_t)((size_t)XML_GetCurrentByteIndex64(reader->parser) + reader->skipped_bytes);
}

static const char *copy_trimmed(mpd_document *document, const char *text)
{
    text += strspn(text, " \t\r\n");
    size_t size = strlen(text);
    while (size > 0 && isspace((unsigned char)text[size - 1]))
        size--;
    return mpd_copy(document, &document->arena, text, size);
}

static bool copy_attributes(mpd_document *document, mpd_element *element, const char **attributes)
{
    size_t count = 0;
    for (; attributes[count]; count++) {
        /* A descriptor may hold a whole font or licence, and holds no URL that is read here. */
        if (strlen(attributes[count]) > MPD_MAX_URL && element->kind < ELEMENT_ESSENTIAL_PROPERTY)
            return mpd_fail(document, element, "an attribute is longer than %d bytes", MPD_MAX_URL);
    }
    if (count / 2 > MPD_MAX_ATTRIBUTES)
        return mpd_fail(document, element, "more than %d attributes on one element", MPD_MAX_ATTRIBUTES);
    element->attributes = mpd_allocate(document, &document->arena, count + 1, sizeof(char *));
    for (size_t i = 0; i < count && !document->failed; i++)
        element->attributes[i] = copy_trimmed(document, attributes[i]);
    return !document->failed;
}

static bool count_element(xml_reader *reader, const mpd_element *element)
{
    static const size_t limits[ELEMENT_COUNT] = {[ELEMENT_TIMELINE_ENTRY] = MPD_MAX_TIMELINE_ENTRIES,
                                                 [ELEMENT_REPRESENTATION] = MPD_MAX_REPRESENTATIONS,
                                                 [ELEMENT_SEGMENT_URL] = MPD_MAX_ADDRESSES};
    size_t limit = limits[element->kind];
    return ++reader->totals[element->kind] <= limit || limit == 0 ||
           mpd_fail(reader->document, element, "more than %zu %s elements", limit, mpd_element_name(element));
}

static mpd_element *add_element(xml_reader *reader, mpd_element *parent, mpd_element_kind kind,
                                const char **attributes)
{
    mpd_document *document = reader->document;
    mpd_element *element = mpd_allocate(document, &document->arena, 1, sizeof *element);
    if (!element)
        return NULL;
    *element = current_place(reader);
    element->kind = kind;
    element->tag_start = current_offset(reader);
    element->tag_end = element->tag_start + (uint32_t)XML_GetCurrentByteCount64(reader->parser);
    if (kind < ELEMENT_TIMELINE_ENTRY)
        element->children = mpd_allocate(document, &document->arena, ELEMENT_COUNT, sizeof(mpd_siblings));
    if (!count_element(reader, element) || !copy_attributes(document, element, attributes))
        return NULL;
    if (parent) {
        mpd_siblings *siblings = &parent->children[kind];
        *(siblings->last ? &siblings->last->next : &siblings->first) = element;
        siblings->last = element;
        siblings->count++;
    }
    mpd_buffer_clear(&reader->text);
    return element;
}

static mpd_element *open_element(xml_reader *reader, const char *name, const char **attributes)
{
    /* Namespaces are not checked, because real manifests misspell them. */
    const char *colon = strrchr(name, ':');
    const char *local_name = colon ? colon + 1 : name;
    if (reader->depth == 0) {
        if (strcmp(local_name, "MPD") == 0)
            return add_element(reader, NULL, ELEMENT_MPD, attributes);
        mpd_element place = current_place(reader);
        mpd_fail(reader->document, &place, "the root element is <%.60s>, not <MPD>", name);
        return NULL;
    }
    mpd_element *parent = reader->open[reader->depth - 1];
    for (mpd_element_kind kind = ELEMENT_PERIOD; parent && kind < ELEMENT_COUNT; kind++) {
        if ((grammar[kind].parents >> parent->kind & 1) && strcmp(grammar[kind].name, local_name) == 0)
            return add_element(reader, parent, kind, attributes);
    }
    return NULL;
}

static void on_start(void *context, const char *name, const char **attributes)
{
    xml_reader *reader = context;
    if (reader->depth == MPD_MAX_DEPTH) {
        mpd_element place = current_place(reader);
        mpd_fail(reader->document, &place, "elements are nested more than %d deep", MPD_MAX_DEPTH);
    } else {
        mpd_element *element = open_element(reader, name, attributes);
        reader->open[reader->depth++] = element;
    }
    if (reader->document->failed)
        XML_StopParser(reader->parser, XML_FALSE);
}

static bool in_url_element(const xml_reader *reader)
{
    const mpd_element *element = reader->depth > 0 ? reader->open[reader->depth - 1] : NULL;
    return element && (element->kind == ELEMENT_BASE_URL || element->kind == ELEMENT_LOCATION ||
                       element->kind == ELEMENT_PATCH_LOCATION || element->kind == ELEMENT_CONTENT_STEERING);
}

static void on_text(void *context, const char *text, int size)
{
    xml_reader *reader = context;
    if (in_url_element(reader))
        mpd_buffer_add(&reader->text, (mpd_slice){text, (size_t)size});
}

static void on_end(void *context, const char *name)
{
    (void)name;
    xml_reader *reader = context;
    if (in_url_element(reader)) {
        mpd_element *element = reader->open[reader->depth - 1];
        if (reader->text.overflowed)
            mpd_fail(reader->document, element, "%s is longer than %d bytes", mpd_element_name(element),
                     MPD_MAX_URL);
        element->text = copy_trimmed(reader->document, reader->text.data);
        element->text_end = current_offset(reader);
    }
    reader->depth--;
    if (reader->document->failed)
        XML_StopParser(reader->parser, XML_FALSE);
}

static void on_doctype(void *context, const char *name, const char *system_id, const char *public_id,
                       int has_subset)
{
    (void)name, (void)system_id, (void)public_id, (void)has_subset;
    xml_reader *reader = context;
    mpd_element place = current_place(reader);
    mpd_fail(reader->document, &place, "a DOCTYPE is not allowed in a manifest");
    XML_StopParser(reader->parser, XML_FALSE);
}

static bool skip_prefix(mpd_slice *xml, const char *prefix, size_t size)
{
    if (xml->size < size || memcmp(xml->data, prefix, size) != 0)
        return false;
    xml->data += size;
    xml->size -= size;
    return true;
}

/* Editors change the encoding and keep the declaration, so the bytes decide. NULL leaves it to the
 * declaration. Also skips blank space before the declaration, which XML forbids and templating engines
 * produce. */
static const char *skip_preamble(xml_reader *reader, mpd_slice *xml)
{
    const char *start = xml->data;
    bool marked_utf8 = skip_prefix(xml, "\xEF\xBB\xBF", 3);
    bool little = skip_prefix(xml, "\xFF\xFE", 2) || (xml->size > 1 && xml->data[0] && !xml->data[1]);
    bool big = !little && (skip_prefix(xml, "\xFE\xFF", 2) || (xml->size > 1 && !xml->data[0]));
    size_t unit = little || big ? 2 : 1;
    while (xml->size >= unit && isspace((unsigned char)xml->data[big]) && (unit == 1 || !xml->data[!big])) {
        reader->skipped_lines += xml->data[big] == '\n';
        xml->data += unit;
        xml->size -= unit;
    }
    reader->skipped_bytes = (size_t)(xml->data - start);
    reader->document->utf16 = little || big;
    reader->document->big_endian = big;
    return little ? "UTF-16LE" : big ? "UTF-16BE" : marked_utf8 ? "UTF-8" : NULL;
}

/* Expat knows Latin-1, but not the Windows code page that differs from it in these 32 bytes. */
static int on_unknown_encoding(void *context, const char *name, XML_Encoding *encoding)
{
    (void)context;
    static const int from_0x80[] = {0x20AC, 0x0081, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021,
                                    0x02C6, 0x2030, 0x0160, 0x2039, 0x0152, 0x008D, 0x017D, 0x008F,
                                    0x0090, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022, 0x2013, 0x2014,
                                    0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0x009D, 0x017E, 0x0178};
    if (strcasecmp(name, "windows-1252") != 0 && strcasecmp(name, "cp1252") != 0)
        return XML_STATUS_ERROR;
    for (int byte = 0; byte <= 0xFF; byte++)
        encoding->map[byte] = byte >= 0x80 && byte < 0xA0 ? from_0x80[byte - 0x80] : byte;
    return XML_STATUS_OK;
}

static enum XML_Error run_parser(xml_reader *reader, mpd_slice xml, const char *encoding, mpd_element *place)
{
    reader->parser = XML_ParserCreate(encoding);
    if (!reader->parser)
        return XML_ERROR_NO_MEMORY;
    XML_SetUserData(reader->parser, reader);
    XML_SetElementHandler(reader->parser, on_start, on_end);
    XML_SetCharacterDataHandler(reader->parser, on_text);
    XML_SetStartDoctypeDeclHandler(reader->parser, on_doctype);
    XML_SetUnknownEncodingHandler(reader->parser, on_unknown_encoding, NULL);
    XML_Parse(reader->parser, xml.data, (int)xml.size, XML_TRUE);
    enum XML_Error code = XML_GetErrorCode(reader->parser);
    *place = current_place(reader);
    place->tag_start = current_offset(reader);
    XML_ParserFree(reader->parser);
    return code;
}

mpd_element *mpd_document_read(mpd_document *document, const char *xml, size_t size)
{
    xml_reader reader = {.document = document};
    mpd_slice body = {xml, size};
    mpd_element place = {0};
    const char *encoding = skip_preamble(&reader, &body);
    if (body.size == 0)
        mpd_fail(document, NULL, "the manifest is empty");
    if (size > MPD_MAX_BYTES)
        mpd_fail(document, NULL, "the manifest is larger than %d MiB", MPD_MAX_BYTES >> 20);
    if (document->failed)
        return NULL;
    enum XML_Error code = run_parser(&reader, body, encoding, &place);
    if (code == XML_ERROR_INCORRECT_ENCODING || code == XML_ERROR_UNKNOWN_ENCODING)
        code = run_parser(&reader, body, "UTF-8", &place);
    if (code == XML_ERROR_NO_ELEMENTS && reader.depth > 0)
        mpd_fail(document, &place, "the manifest is cut off before </MPD>");
    else if (code == XML_ERROR_INVALID_TOKEN && !document->utf16 && place.tag_start < size &&
             !isascii(xml[place.tag_start]))
        mpd_fail(document, &place,
                 "bad XML: byte 0x%02X is not allowed here; is the manifest saved as UTF-8?",
                 (unsigned char)xml[place.tag_start]);
    else if (code != XML_ERROR_NONE)
        mpd_fail(document, &place, "bad XML: %s", XML_ErrorString(code));
    return document->failed ? NULL : reader.open[0];
}
