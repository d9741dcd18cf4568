#include "common/arbiter/etcd_gateway.h"

#include <curl/curl.h>
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/net/lookup.h"
#include "common/util/arena.h"
#include "common/util/memory.h"

#define DEFAULT_TIMEOUT (2 * SECOND)
#define ANSWER_LIMIT_BYTES ((size_t)4 * 1024 * 1024)
#define SHOWN_ERROR_BYTES 200

enum {
    HTTP_OK = 200,
    HTTP_UNAUTHORIZED = 401,
    HTTP_NOT_FOUND = 404,
};

struct endpoint {
    const char *url; /* without a slash at the end */
    struct address host;
    struct lookup *lookup; /* NULL if the host is a number */
};

struct etcd_gateway {
    struct arena arena;
    struct endpoint *endpoints;
    size_t endpoint_count;
    size_t preferred;
    micros timeout;

    json_t *credentials; /* the request that logs in, or NULL */
    struct buffer token; /* as a header line; empty until there is one */

    CURL *curl;
    char curl_error[CURL_ERROR_SIZE];
    struct buffer answer; /* the last; a NUL follows it */
    long status;          /* of that answer; 0 if none came */
};

static size_t gather(char *data, size_t size, size_t count, void *context)
{
    struct buffer *answer = context;
    if (answer->size + size * count > ANSWER_LIMIT_BYTES)
        return 0;
    buffer_append(answer, data, size * count);
    return size * count;
}

/* libcurl's own sockets would be inherited by the coordinator. */
static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *address)
{
    (void)context;
    (void)purpose;
    return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

static bool is_printable(char byte)
{
    return byte >= ' ' && byte <= '~';
}

/* The server's own words, as one printable line that cannot give the password away. */
static void report_refusal(const struct etcd_gateway *gateway, const json_t *answer,
                           struct error *error)
{
    const char *words = json_string_value(json_object_get(answer, "message"));
    if (!words)
        words = answer ? "" : gateway->answer.data;
    const char *password = json_string_value(json_object_get(gateway->credentials, "password"));
    if (password && *password && strstr(words, password))
        words = "";
    int size = 0;
    while (size < SHOWN_ERROR_BYTES && is_printable(words[size]))
        size++;
    if (gateway->status == HTTP_OK)
        error_set(error, "the answer is not etcd's");
    else if (gateway->status == HTTP_NOT_FOUND && !answer)
        error_set(error,
                  "HTTP status 404: this is not etcd 3.4 or later, or its gateway is off; an etcd "
                  "that is started with --config-file needs \"enable-grpc-gateway: true\" there");
    else
        error_set(error, "HTTP status %ld%s%.*s", gateway->status, size ? ", " : "", size, words);
}

/* Writes the endpoint's IP addresses in the form of CURLOPT_RESOLVE, or nothing if it is a number.
 * Left to itself, libcurl would wait for a new lookup once its last is a minute old. Here the last
 * answer serves, while a new lookup runs for the next request. */
static bool write_addresses(const struct etcd_gateway *gateway, struct buffer *out,
                            struct error *error)
{
    const struct endpoint *endpoint = &gateway->endpoints[gateway->preferred];
    if (!endpoint->lookup)
        return true;
    lookup_start(endpoint->lookup);
    struct lookup_state state = lookup_read(endpoint->lookup, gateway->timeout);
    if (state.answer.count == 0)
        return state.running
                   ? error_set(error, "the lookup of %s has not ended", endpoint->host.host)
                   : error_set(error, "%s", state.failure.text);
    buffer_printf(out, "%s", address_name(&endpoint->host).text);
    for (size_t i = 0; i < state.answer.count; i++) {
        const char *number = state.answer.numbers[i].host;
        buffer_printf(out, strchr(number, ':') ? "%c[%s]" : "%c%s", i ? ',' : ':', number);
    }
    return true;
}

static CURLcode transfer(struct etcd_gateway *gateway, const struct buffer *addresses,
                         const char *path, const json_t *request)
{
    struct buffer url = {0};
    buffer_printf(&url, "%s%s", gateway->endpoints[gateway->preferred].url, path);
    char *body = json_dumps(request, JSON_COMPACT);
    struct curl_slist *headers = curl_slist_append(NULL, "Content-Type: application/json");
    /* A member that is cut off from its leader then refuses at once, rather than wait. */
    headers = curl_slist_append(headers, "Grpc-Metadata-Hasleader: true");
    if (gateway->token.size)
        headers = curl_slist_append(headers, gateway->token.data);

    struct curl_slist resolve = {addresses->data, NULL};
    CURL *curl = gateway->curl;
    CURLcode code = CURLE_OUT_OF_MEMORY;
    if (body && headers && !curl_easy_setopt(curl, CURLOPT_URL, url.data) &&
        !curl_easy_setopt(curl, CURLOPT_RESOLVE, addresses->size ? &resolve : NULL) &&
        !curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers) &&
        !curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body))
        code = curl_easy_perform(curl);
    curl_slist_free_all(headers);
    free(body);
    buffer_free(&url);
    return code;
}

/* One request to the preferred endpoint. */
static json_t *post(struct etcd_gateway *gateway, const char *path, const json_t *request,
                    struct error *error)
{
    gateway->answer.size = 0;
    gateway->status = 0;
    gateway->curl_error[0] = '\0';
    struct buffer addresses = {0};
    if (!write_addresses(gateway, &addresses, error))
        return NULL;
    CURLcode code = transfer(gateway, &addresses, path, request);
    buffer_free(&addresses);
    *buffer_reserve(&gateway->answer, 1) = '\0';
    if (code) {
        error_set(error, "%s",
                  gateway->curl_error[0] ? gateway->curl_error : curl_easy_strerror(code));
        return NULL;
    }
    curl_easy_getinfo(gateway->curl, CURLINFO_RESPONSE_CODE, &gateway->status);
    json_t *answer = json_loadb(gateway->answer.data, gateway->answer.size, 0, NULL);
    if (gateway->status == HTTP_OK && json_is_object(json_object_get(answer, "header")))
        return answer;
    report_refusal(gateway, answer, error);
    json_decref(answer);
    return NULL;
}

static bool refused_with(const struct etcd_gateway *gateway, const char *words)
{
    return gateway->status && strstr(gateway->answer.data, words);
}

static bool log_in(struct etcd_gateway *gateway, struct error *error)
{
    gateway->token.size = 0;
    json_t *answer = post(gateway, "/v3/auth/authenticate", gateway->credentials, error);
    /* Authentication may be off: nodes can get their password before etcd starts to ask for it. */
    if (!answer)
        return refused_with(gateway, "authentication is not enabled");

    const char *token = json_string_value(json_object_get(answer, "token"));
    bool fit = token && *token;
    for (size_t i = 0; fit && token[i]; i++)
        fit = is_printable(token[i]);
    if (fit)
        buffer_printf(&gateway->token, "Authorization: %s", token);
    json_decref(answer);
    return fit || error_set(error, "logging in gave no token");
}

static json_t *call_preferred(struct etcd_gateway *gateway, const char *path, const json_t *request,
                              struct error *error)
{
    if (!gateway->credentials)
        return post(gateway, path, request, error);
    if (gateway->token.size) {
        json_t *answer = post(gateway, path, request, error);
        /* A token expires, and is outdated by any change to etcd's users. */
        if (answer || !(gateway->status == HTTP_UNAUTHORIZED || refused_with(gateway, "auth")))
            return answer;
    }
    return log_in(gateway, error) ? post(gateway, path, request, error) : NULL;
}

json_t *etcd_gateway_call(struct etcd_gateway *gateway, const char *path, const json_t *request,
                          struct error *error)
{
    struct buffer failures = {0};
    json_t *answer = NULL;
    for (size_t i = 0; i < gateway->endpoint_count; i++) {
        struct error failure;
        answer = call_preferred(gateway, path, request, &failure);
        if (answer)
            break;
        buffer_printf(&failures, "%s%s: %s", i ? "; " : "",
                      gateway->endpoints[gateway->preferred].url, failure.text);
        gateway->preferred = (gateway->preferred + 1) % gateway->endpoint_count;
        /* The next member may not know the token, and would wait to learn of it. */
        gateway->token.size = 0;
    }
    if (!answer)
        error_set(error, "no etcd endpoint gave an answer: %s", failures.data);
    buffer_free(&failures);
    return answer;
}

static bool check_endpoint(const char *endpoint, size_t position, bool needs_tls,
                           struct error *error)
{
    /* This one is not shown, since it may hold a password. */
    if (strchr(endpoint, '@'))
        return error_set(error,
                         "etcd endpoint %zu has a user name in its URL; give the user name and "
                         "the password separately",
                         position + 1);
    bool is_tls = strncasecmp(endpoint, "https://", strlen("https://")) == 0;
    CURLU *url = curl_url();
    bool fit = (is_tls || strncasecmp(endpoint, "http://", strlen("http://")) == 0) &&
               !strpbrk(endpoint, "?#") && url && !curl_url_set(url, CURLUPART_URL, endpoint, 0);
    curl_url_cleanup(url);
    if (!fit)
        return error_set(error,
                         "the etcd endpoint %s is not like http://HOST:PORT or https://HOST:PORT",
                         slice_quote(slice_of(endpoint)).text);
    if (needs_tls && !is_tls)
        return error_set(error, "the etcd endpoint %s must be https:// to use certificates",
                         slice_quote(slice_of(endpoint)).text);
    return true;
}

static bool check_file(const char *path, const char *what, struct error *error)
{
    return !path || access(path, R_OK) == 0 ||
           error_set(error, "cannot read the etcd %s %s: %s", what, path, strerror(errno));
}

static bool check_options(const struct etcd_options *options, struct error *error)
{
    if (options->endpoint_count == 0)
        return error_set(error, "the etcd arbiter needs at least one endpoint");
    if (!options->certificate_file != !options->key_file)
        return error_set(error, "an etcd client certificate and its key go together");
    if (!options->user != !options->password)
        return error_set(error, "an etcd user name and its password go together");
    for (size_t i = 0; i < options->endpoint_count; i++) {
        if (!check_endpoint(options->endpoints[i], i, options->ca_file || options->key_file, error))
            return false;
    }
    return check_file(options->ca_file, "CA file", error) &&
           check_file(options->certificate_file, "client certificate", error) &&
           check_file(options->key_file, "client key", error);
}

static bool set_up_curl(struct etcd_gateway *gateway, const struct etcd_options *options)
{
    long milliseconds = (long)((gateway->timeout + MILLISECOND - 1) / MILLISECOND);
    CURL *curl = gateway->curl = curl_easy_init();
    if (!curl || curl_easy_setopt(curl, CURLOPT_PROXY, "") ||
        curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L) ||
        curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, milliseconds) ||
        curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) ||
        curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, gateway->curl_error) ||
        curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, open_socket) ||
        curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, gather) ||
        curl_easy_setopt(curl, CURLOPT_WRITEDATA, &gateway->answer))
        return false;
    /* A private authority replaces the system's, rather than join them. */
    if (options->ca_file && (curl_easy_setopt(curl, CURLOPT_CAINFO, options->ca_file) ||
                             curl_easy_setopt(curl, CURLOPT_CAPATH, NULL)))
        return false;
    /* The empty pass phrase keeps OpenSSL from asking for one at the terminal. */
    return !options->key_file ||
           (!curl_easy_setopt(curl, CURLOPT_SSLCERT, options->certificate_file) &&
            !curl_easy_setopt(curl, CURLOPT_SSLKEY, options->key_file) &&
            !curl_easy_setopt(curl, CURLOPT_KEYPASSWD, ""));
}

/* Looks the name up now, so that its addresses are there when an election needs them. */
static void start_lookup(struct endpoint *endpoint)
{
    CURLU *url = curl_url();
    char *host = NULL;
    char *port = NULL;
    if (url && !curl_url_set(url, CURLUPART_URL, endpoint->url, 0) &&
        !curl_url_get(url, CURLUPART_HOST, &host, 0) &&
        !curl_url_get(url, CURLUPART_PORT, &port, CURLU_DEFAULT_PORT)) {
        struct buffer text = {0};
        buffer_printf(&text, "%s:%s", host, port);
        /* A name that is not plain ASCII is left to libcurl. */
        if (address_parse(&endpoint->host, buffer_slice(&text), &(struct error){0}) &&
            !address_is_number(&endpoint->host)) {
            endpoint->lookup = lookup_create(&endpoint->host, NULL, NULL);
            lookup_start(endpoint->lookup);
        }
        buffer_free(&text);
    }
    curl_free(host);
    curl_free(port);
    curl_url_cleanup(url);
}

static bool set_up(struct etcd_gateway *gateway, const struct etcd_options *options,
                   struct error *error)
{
    gateway->timeout = options->timeout ? options->timeout : DEFAULT_TIMEOUT;
    gateway->endpoint_count = options->endpoint_count;
    gateway->endpoints =
        arena_alloc(&gateway->arena, options->endpoint_count * sizeof(struct endpoint));
    for (size_t i = 0; i < options->endpoint_count; i++) {
        struct slice endpoint = slice_of(options->endpoints[i]);
        while (endpoint.data[endpoint.size - 1] == '/')
            endpoint.size--;
        char *url = arena_alloc(&gateway->arena, endpoint.size + 1);
        slice_copy_to(endpoint, url);
        url[endpoint.size] = '\0';
        gateway->endpoints[i] = (struct endpoint){.url = url};
        start_lookup(&gateway->endpoints[i]);
    }
    if (options->user) {
        gateway->credentials =
            json_pack("{s:s, s:s}", "name", options->user, "password", options->password);
        if (!gateway->credentials)
            return error_set(error, "the etcd user name and password must be UTF-8");
    }
    return set_up_curl(gateway, options) ||
           error_set(error, "this libcurl lacks an option that the etcd arbiter needs");
}

struct etcd_gateway *etcd_gateway_open(const struct etcd_options *options, struct error *error)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT)) {
        error_set(error, "cannot start libcurl");
        return NULL;
    }
    struct etcd_gateway *gateway = memory_zeroed(sizeof *gateway);
    if (!check_options(options, error) || !set_up(gateway, options, error)) {
        etcd_gateway_close(gateway);
        return NULL;
    }
    return gateway;
}

void etcd_gateway_close(struct etcd_gateway *gateway)
{
    for (size_t i = 0; i < gateway->endpoint_count; i++) {
        if (gateway->endpoints[i].lookup)
            lookup_destroy(gateway->endpoints[i].lookup);
    }
    curl_easy_cleanup(gateway->curl);
    curl_global_cleanup();
    json_decref(gateway->credentials);
    buffer_free(&gateway->token);
    buffer_free(&gateway->answer);
    arena_free(&gateway->arena);
    free(gateway);
}
