#include "server/peer/health_response.h"

#include "server/base/json.h"
#include "server/http/headers.h"
#include "server/peer/mac.h"

#include <stdlib.h>

static uint64_t read_id(const cJSON *hex)
{
    return cJSON_IsString(hex) ? strtoull(hex->valuestring, NULL, 16) : 0;
}

cJSON *health_response_write(uint64_t id, const char *name, const node_set *above)
{
    cJSON *root = cJSON_CreateObject();
    if (!root)
        return NULL;
    cJSON_AddItemToObjectCS(root, "protocols", cJSON_CreateIntArray(&(int){PEER_PROTOCOL}, 1));
    json_add_id(root, "id", id);
    cJSON_AddStringToObject(root, "name", name);
    cJSON_AddTrueToObject(root, "sites");
    json_add_ids(root, "above", above->ids, above->count);
    return root;
}

bool health_response_read(span json, health_response *self)
{
    cJSON *root = cJSON_ParseWithLength(json.data, json.size);
    const cJSON *protocols = cJSON_GetObjectItem(root, "protocols"),
                *above = cJSON_GetObjectItem(root, "above");
    const char *name = cJSON_GetStringValue(cJSON_GetObjectItem(root, "name"));
    const cJSON *each;
    *self = (health_response){.id = read_id(cJSON_GetObjectItem(root, "id")),
                              .knows_sites = cJSON_IsTrue(cJSON_GetObjectItem(root, "sites"))};
    if (name && header_value_is_valid(span_of(name)))
        snprintf(self->name, sizeof self->name, "%s", name);
    cJSON_ArrayForEach (each, protocols)
        self->speaks_our_protocol |= cJSON_IsNumber(each) && each->valueint == PEER_PROTOCOL;
    cJSON_ArrayForEach (each, above)
        node_set_add(&self->above, read_id(each));
    bool valid = self->id && cJSON_IsArray(protocols);
    cJSON_Delete(root);
    return valid;
}
