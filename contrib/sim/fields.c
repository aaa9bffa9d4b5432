#include "contrib/sim/fields.h"

#include <math.h>
#include <strings.h>

bool fields_refuse(text *error, const char *place, const char *key, const char *format, ...)
{
    if (*place || *key)
        text_printf(error, "%s%s%.64s: ", place, *place && *key ? "." : "", key);
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(error, format, arguments);
    va_end(arguments);
    return false;
}

const char *fields_string(const cJSON *object, const char *key)
{
    return cJSON_GetStringValue(cJSON_GetObjectItem(object, key));
}

bool choice_find(const char *const *choices, const char *word, unsigned *index)
{
    for (unsigned i = 0; choices[i]; i++) {
        if (strcasecmp(choices[i], word) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

static bool read_number(const cJSON *value, const char *place, const field *row, void *slot, text *error)
{
    bool whole = row->type == FIELD_COUNT;
    double number = cJSON_GetNumberValue(value);
    if (!(number >= row->min && number <= row->max) || (whole && number != floor(number)))
        return fields_refuse(error, place, row->key, "must be a %snumber from %.15g to %.15g",
                             whole ? "whole " : "", row->min, row->max);
    if (whole)
        *(uint64_t *)slot = (uint64_t)number;
    else
        *(double *)slot = number;
    return true;
}

static bool read_choice(const cJSON *value, const char *place, const field *row, void *slot, text *error)
{
    if (cJSON_IsString(value) && choice_find(row->choices, value->valuestring, slot))
        return true;
    fields_refuse(error, place, row->key, "must be one of");
    for (size_t i = 0; row->choices[i]; i++)
        text_printf(error, "%s \"%s\"", i ? "," : "", row->choices[i]);
    return false;
}

static bool read_value(const cJSON *value, const char *place, const field *row, void *slot, text *error)
{
    switch (row->type) {
    case FIELD_NUMBER:
    case FIELD_COUNT:
        return read_number(value, place, row, slot, error);
    case FIELD_CHOICE:
        return read_choice(value, place, row, slot, error);
    case FIELD_FLAG:
        *(bool *)slot = cJSON_IsTrue(value);
        return cJSON_IsBool(value) || fields_refuse(error, place, row->key, "must be true or false");
    case FIELD_ANY:
        return true;
    case FIELD_STRING:
        return cJSON_IsString(value) || fields_refuse(error, place, row->key, "must be a string");
    case FIELD_OBJECT:
        return cJSON_IsObject(value) || fields_refuse(error, place, row->key, "must be an object");
    case FIELD_LIST:
        break;
    }
    int length = cJSON_GetArraySize(value);
    return (cJSON_IsArray(value) && length >= row->min && length <= row->max) ||
           fields_refuse(error, place, row->key, "must be a list of %.0f to %.0f entries", row->min,
                         row->max);
}

static bool refuse_unknown(const char *place, const char *key, const field *table, text *error)
{
    fields_refuse(error, place, key, "unknown key; the keys here are");
    for (const field *row = table; row->key; row++)
        text_printf(error, "%s %s", row == table ? "" : ",", row->key);
    return false;
}

bool fields_read(const cJSON *object, const char *place, const field *table, void *target, text *error)
{
    if (!cJSON_IsObject(object))
        return fields_refuse(error, place, "", "must be a JSON object");
    for (const cJSON *member = object->child; member; member = member->next) {
        const field *row = table;
        while (row->key && strcasecmp(row->key, member->string) != 0)
            row++;
        if (!row->key)
            return refuse_unknown(place, member->string, table, error);
        if (cJSON_GetObjectItem(object, row->key) != member)
            return fields_refuse(error, place, row->key, "is given twice");
        if (!read_value(member, place, row, (char *)target + row->offset, error))
            return false;
    }
    for (const field *row = table; row->key; row++)
        if (row->required && !cJSON_HasObjectItem(object, row->key))
            return fields_refuse(error, place, row->key, "is missing");
    return true;
}
