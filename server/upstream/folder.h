/* Serves a folder over HTTP to this process alone, on threads of its own, so that a folder origin takes the
 * same path through the cache as any other and its reads never stall a worker. */
#pragma once

typedef struct folder_server folder_server;

/* `root` is a real path. NULL on failure, after logging the cause. */
folder_server *folder_server_start(const char *root);

/* The name of the abstract Unix socket that it answers on. */
const char *folder_server_socket(const folder_server *server);

void folder_server_stop(folder_server *server);
