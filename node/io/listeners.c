#include "node/io/listeners.h"

#include "common/net/logging.h"
#include "common/net/lookup.h"
#include "common/util/memory.h"

bool listeners_find(struct listeners *listeners, const struct config_node *configured,
                    struct error *error)
{
    *listeners = (struct listeners){.configured = configured};
    const struct address *names[] = {config_client_listener(configured),
                                     config_peer_listener(configured), &configured->http};
    struct address *numbers[] = {&listeners->client, &listeners->peer, &listeners->http};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (!names[i]->port)
            continue;
        size_t first = 0;
        while (strcmp(names[first]->host, names[i]->host) != 0)
            first++;
        struct lookup_answer answer;
        struct error cause;
        if (first == i && !lookup_now(names[i], &answer, &cause))
            return error_set(error, "cannot listen on %s: %s", address_name(names[i]).text,
                             cause.text);
        *numbers[i] = first == i ? answer.numbers[0] : *numbers[first];
        numbers[i]->port = names[i]->port;
    }
    return true;
}

/* Whoever writes a loopback number, or "localhost", means it. */
static bool is_loopback_by_accident(const struct address *name, const struct address *number)
{
    return !address_is_number(name) && !address_is_always_loopback(name) &&
           address_is_loopback(number);
}

void listeners_check_against_peer(struct listeners *listeners, node_id peer,
                                  const struct address *number)
{
    if (listeners->has_warned || address_is_loopback(number))
        return;
    const struct config_node *self = listeners->configured;
    const struct {
        const char *key;
        const struct address *name, *number;
    } all[] = {
        {"peer-listen", config_peer_listener(self), &listeners->peer},
        {"client-listen", config_client_listener(self), &listeners->client},
        {"http", &self->http, &listeners->http},
    };
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        if (!all[i].name->port || !is_loopback_by_accident(all[i].name, all[i].number))
            continue;
        listeners->has_warned = true;
        logging_line("warning: %s resolves to %s here, so no other host can reach port %u, and n%d "
                     "is at %s. Set %s = 0.0.0.0:%u for this node, or correct /etc/hosts",
                     all[i].name->host, all[i].number->host, all[i].name->port, peer + 1,
                     number->host, all[i].key, all[i].name->port);
    }
}

static bool is_ipv6(const struct address *number)
{
    return strchr(number->host, ':');
}

void listeners_check_against_own_name(struct listeners *listeners, const struct address *number)
{
    if (listeners->has_warned || strcmp(listeners->peer.host, "0.0.0.0") != 0 || !is_ipv6(number))
        return;
    listeners->has_warned = true;
    logging_line("warning: this node's peer address is %s, but it listens on IPv4 only. Set "
                 "peer-listen = [::]:%u and client-listen = [::]:%u for this node",
                 address_name(number).text, listeners->peer.port, listeners->client.port);
}
