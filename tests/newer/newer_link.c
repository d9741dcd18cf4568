/* A program that links this offers one more link version than this release knows. */
#include "common/net/link.h"

typedef void hub_open(struct link_hub *hub, struct loop *loop,
                      const struct handshake_identity *identity, const struct link_events *events,
                      void *context);

hub_open real_hub_open __asm__("__real_link_hub_open");
hub_open newer_hub_open __asm__("__wrap_link_hub_open");

void newer_hub_open(struct link_hub *hub, struct loop *loop,
                    const struct handshake_identity *identity, const struct link_events *events,
                    void *context)
{
    static struct handshake_identity newer; /* a process has one hub */
    newer = *identity;
    newer.versions.newest++;
    real_hub_open(hub, loop, &newer, events, context);
}
