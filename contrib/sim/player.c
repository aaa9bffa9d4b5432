#include "contrib/sim/player.h"

#include "contrib/sim/fields.h"

#include <string.h>
#include <unistd.h>

static const char *const rule_names[] = {"festive", "buffer", "fixed", NULL};
static const double usual_last_mile = 2e7;

static const field player_fields[] = {
    {"rule", FIELD_CHOICE, offsetof(player, rule), .choices = rule_names},
    {"buffer_seconds", FIELD_NUMBER, offsetof(player, buffer_seconds), .min = 0.01, .max = 3600},
    {"drop_threshold", FIELD_NUMBER, offsetof(player, drop_threshold), .min = 0.1, .max = 1},
    {"combine_weight", FIELD_NUMBER, offsetof(player, combine_weight), .max = 1000},
    {"last_mile", .type = FIELD_ANY},
    {"last_mile_delay_ms", FIELD_NUMBER, offsetof(player, last_mile_delay_ms), .max = 10000},
    {0},
};

static bool load_trace(trace *loaded, const char *name, const char *beside, text *error)
{
    const char *slash = strrchr(beside, '/');
    text path = {0}, cause = {0};
    text_printf(&path, "%.*s%s", slash && *name != '/' ? (int)(slash + 1 - beside) : 0, beside, name);
    bool valid = trace_load(loaded, access(text_string(&path), F_OK) == 0 ? path.data : name, &cause) ||
                 fields_refuse(error, "player", "last_mile", "%.200s: %s", name, text_string(&cause));
    text_free(&path);
    text_free(&cause);
    return valid;
}

static bool read_last_mile(player *self, const cJSON *given, const char *beside, text *error)
{
    unsigned pattern = 0;
    bool made = false;
    self->last_mile_varies = cJSON_IsString(given);
    if (self->last_mile_varies && !choice_find(trace_pattern_names, given->valuestring, &pattern))
        return load_trace(&self->last_mile, given->valuestring, beside, error);
    double rate = given ? cJSON_GetNumberValue(given) : usual_last_mile;
    if (self->last_mile_varies)
        made = trace_of_pattern(&self->last_mile, pattern);
    else if (rate >= 1000 && rate <= 1e12)
        made = trace_of_rate(&self->last_mile, rate);
    else
        return fields_refuse(
            error, "player", "last_mile",
            "must be bit/s from 1000 to 1e12, a pattern from \"A\" to \"D\", or a trace file");
    return made || fields_refuse(error, "", "", "out of memory");
}

bool player_read(scenario *self, const cJSON *given, const char *beside, text *error)
{
    if (!given)
        return true;
    self->player = (player){.given = true, .buffer_seconds = 30, .drop_threshold = 0.8, .combine_weight = 8};
    if (!fields_read(given, "player", player_fields, &self->player, error))
        return false;
    if (self->video.rung_count == 0 || self->video.layered)
        return fields_refuse(error, "", "player", "needs video that is not layered");
    if (self->requests > 0 || self->replay_requests_per_second > 0)
        return fields_refuse(error, "", "player",
                             "needs duration_seconds, and neither requests nor replay_requests_per_second");
    if (self->player.rule != RULE_FIXED && self->warm_up_share == 0)
        return fields_refuse(error, "", "warm_up_share", "must be above 0 where players adapt");
    return read_last_mile(&self->player, cJSON_GetObjectItem(given, "last_mile"), beside, error);
}
