/* Takes the messages that peers post to this node. */
#pragma once

#include "server/peer/purge.h"
#include "server/runtime/listener.h"

typedef struct letter {
    purge_wait wait; /* its task carries the letter to the desk */
    /* Set by the caller; what they point to must last until `answered`. */
    message_kind kind;
    const char *seal;
    span body;
    char sender_address[ADDRESS_TEXT_SIZE];
    void (*answered)(struct letter *self); /* called on another thread */

    unsigned status;
    const char *refusal;      /* unless the status is 200 */
    text answer, answer_seal; /* the caller frees them */
} letter;

/* Whether the header is a genuine one for this kind of message. Cheap, and safe from any thread. */
bool desk_recognises(const config *settings, message_kind kind, const char *seal);

void desk_post(mesh *self, letter *received);

/* Reads the mark on an ordinary request. False if there is none that is genuine and recent. */
bool desk_read_mark(const config *settings, const char *method, span target, const char *seal,
                    request_mark *mark);
