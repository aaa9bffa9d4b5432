/* Serves folders over HTTP to this process alone, on threads of its own, so that a folder origin takes the
 * same path through the cache as any other and its reads never stall a worker. */
#pragma once

typedef struct folder_server folder_server;

/* Each request names its folder in this field, as a real path that is percent-encoded. */
#define FOLDER_HEADER "Ripple-Folder"

/* NULL on failure, with a fixed string in `cause`. */
folder_server *folder_server_start(const char **cause);

/* The name of the abstract Unix socket that it answers on. */
const char *folder_server_socket(const folder_server *server);

void folder_server_stop(folder_server *server);
