#include "common/config/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <netdb.h>
#include <stdio.h>

#include "common/config/units.h"

static bool parse_host(struct address *address, struct slice host, struct error *error)
{
    bool bracketed = host.size > 2 && host.data[0] == '[' && host.data[host.size - 1] == ']';
    if (bracketed)
        host = (struct slice){host.data + 1, host.size - 2};
    if (host.size >= sizeof address->host)
        return error_set(error, "the host is longer than %d bytes", ADDRESS_HOST_BYTES - 1);
    for (size_t i = 0; i < host.size; i++) {
        unsigned char byte = (unsigned char)host.data[i];
        if (!isalnum(byte) && (!byte || !strchr(bracketed ? ":.%-_" : ".-_", byte)))
            return error_set(error, "%s is not a host; write host:port, or [IPv6]:port",
                             slice_quote(host).text);
        address->host[i] = (char)tolower(byte);
    }
    address->host[host.size] = '\0';
    return true;
}

bool address_parse(struct address *address, struct slice text, struct error *error)
{
    const char *colon = text.size ? memrchr(text.data, ':', text.size) : NULL;
    struct slice host = {text.data, colon ? (size_t)(colon - text.data) : 0};
    uint64_t port = 0;
    if (!units_number(slice_skip(text, colon ? host.size + 1 : 0), &port) || port == 0 ||
        port > UINT16_MAX)
        return error_set(error, "%s does not end in a port from 1 to 65535",
                         slice_quote(text).text);
    *address = (struct address){.port = (uint16_t)port};
    return parse_host(address, host.size ? host : SLICE("127.0.0.1"), error);
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}

bool address_is_number(const struct address *address)
{
    struct addrinfo *found = NULL;
    if (getaddrinfo(address->host, NULL, &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &found))
        return false;
    freeaddrinfo(found);
    return true;
}

static bool is_loopback(const struct addrinfo *number)
{
    if (number->ai_family == AF_INET) {
        const struct sockaddr_in *v4 = (const struct sockaddr_in *)number->ai_addr;
        return ntohl(v4->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    }
    const struct in6_addr *v6 = &((const struct sockaddr_in6 *)number->ai_addr)->sin6_addr;
    return IN6_IS_ADDR_LOOPBACK(v6) ||
           (IN6_IS_ADDR_V4MAPPED(v6) && v6->s6_addr[12] == IN_LOOPBACKNET);
}

bool address_is_loopback(const struct address *address)
{
    struct addrinfo *found = NULL;
    if (getaddrinfo(address->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found))
        return false;
    bool loopback = true;
    for (const struct addrinfo *each = found; each; each = each->ai_next)
        loopback = loopback && is_loopback(each);
    freeaddrinfo(found);
    return loopback;
}

bool address_is_always_loopback(const struct address *address)
{
    return strcmp(address->host, "localhost") == 0 ||
           (address_is_number(address) && address_is_loopback(address));
}

struct address_name address_name(const struct address *address)
{
    struct address_name name;
    snprintf(name.text, sizeof name.text, strchr(address->host, ':') ? "[%s]:%u" : "%s:%u",
             address->host, (unsigned)address->port);
    return name;
}
