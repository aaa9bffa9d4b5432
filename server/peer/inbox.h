/* Takes the messages that peers post to this node. */
#pragma once

#include "server/base/address.h"
#include "server/peer/purge.h"

typedef struct peer_message {
    purge_wait wait; /* its task carries the message to the inbox */
    /* Set by the caller; what they point to must last until `answered`. */
    message_kind kind;
    const char *mac;
    span body;
    char sender_address[ADDRESS_TEXT_SIZE];
    void (*answered)(struct peer_message *self); /* called on another thread */

    unsigned status;
    const char *refusal;     /* unless the status is 200 */
    text answer, answer_mac; /* the caller frees them */
} peer_message;

/* Whether the header is a genuine one for this kind of message. Cheap, and safe from any thread. */
bool inbox_recognises(const config *settings, message_kind kind, const char *mac);

void inbox_post(mesh *self, peer_message *received);

/* Reads the peer header of an ordinary request. False if there is none that is genuine and recent. */
bool peer_header_read(const config *settings, const char *method, span target, const char *mac,
                      peer_header *claims);
