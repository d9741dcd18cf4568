#include "node/io/sink_posts.h"

#include <curl/curl.h>
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/config/placement.h"
#include "common/util/memory.h"
#include "node/io/sink_body.h"
#include "node/io/worker.h"

enum {
    LONGEST_POLL_MS = 1000
};

struct sink_poster {
    const struct sink_settings *settings;
    struct node *node;
    struct worker worker;
    CURL *curl;
    CURLM *multi; /* used because, unlike curl_easy_perform, it can be interrupted */
    atomic_bool stopping;

    struct post post; /* the one in progress; its entry points into `fields` */
    struct buffer fields;
    bool answered;        /* until then, libcurl may still hold the status of the post before */
    struct error failure; /* empty after success */
};

// NOLINTNEXTLINE(readability-non-const-parameter): libcurl fixes the type
static size_t discard(char *data, size_t size, size_t count, void *context)
{
    (void)data;
    (void)context;
    return size * count;
}

// NOLINTNEXTLINE(readability-non-const-parameter): libcurl fixes the type
static size_t note_header(char *data, size_t size, size_t count, void *poster)
{
    (void)data;
    ((struct sink_poster *)poster)->answered = true;
    return size * count;
}

/* Adds SOCK_CLOEXEC, without which a coordinator process would inherit the socket. */
static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *address)
{
    (void)context;
    (void)purpose;
    return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

/* No message repeats the URL, whose user, path or query may be a secret. */
static bool check_sink(const struct config_sink *sink, const char *name, struct error *error)
{
    CURLU *url = curl_url();
    CURLUcode code = curl_url_set(url, CURLUPART_URL, sink->url, 0);
    curl_url_cleanup(url);
    if (code)
        return error_set(error, "the url of sink %s is malformed: %s", name,
                         curl_url_strerror(code));
    return !sink->ca_file || access(sink->ca_file, R_OK) == 0 ||
           error_set(error, "cannot read the ca-file of sink %s, %s: %s", name, sink->ca_file,
                     strerror(errno));
}

static bool set_up_curl(struct sink_poster *poster, const struct config_sink *sink)
{
    CURL *curl = poster->curl = curl_easy_init();
    poster->multi = curl_multi_init();
    if (!curl || !poster->multi || curl_easy_setopt(curl, CURLOPT_URL, sink->url) ||
        curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https") ||
        curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION, 0L) ||
        curl_easy_setopt(curl, CURLOPT_PROXY, "") || curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L) ||
        curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)(sink->timeout / MILLISECOND)) ||
        curl_easy_setopt(curl, CURLOPT_USERAGENT, "troth/" TROTH_VERSION) ||
        curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, open_socket) ||
        curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, note_header) ||
        curl_easy_setopt(curl, CURLOPT_HEADERDATA, poster) ||
        curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, discard))
        return false;
    /* With a ca-file, only that authority is trusted, and the system's are not. */
    return !sink->ca_file || (!curl_easy_setopt(curl, CURLOPT_CAINFO, sink->ca_file) &&
                              !curl_easy_setopt(curl, CURLOPT_CAPATH, NULL));
}

bool sink_posts_open(struct sink_posts *posts, const struct config *config, node_id self,
                     struct error *error)
{
    const struct settings *settings = &config->settings;
    for (size_t i = 0; i < settings->sink_count; i++) {
        /* Only the view says whether the cluster has copies, so any node may come to post. But with
         * one copy, only the stream's node needs to have the ca-file. */
        bool expects_to_post =
            settings->copies > 1 || placement_locate(settings, settings->sinks[i].stream) == self;
        if (!posts->uses_curl && curl_global_init(CURL_GLOBAL_DEFAULT))
            return error_set(error, "cannot start libcurl");
        posts->uses_curl = true;
        struct sink_poster *poster = posts->posters[i] = memory_zeroed(sizeof *poster);
        poster->settings = &settings->sinks[i];
        if (expects_to_post && !check_sink(&config->sinks[i], poster->settings->name, error))
            return false;
        if (!set_up_curl(poster, &config->sinks[i]))
            return error_set(error, "this libcurl lacks an option that sinks need");
    }
    return true;
}

static CURLcode perform(struct sink_poster *poster)
{
    if (curl_multi_add_handle(poster->multi, poster->curl))
        return CURLE_FAILED_INIT;
    for (int running; !atomic_load(&poster->stopping);) {
        if (curl_multi_perform(poster->multi, &running) || !running ||
            curl_multi_poll(poster->multi, NULL, 0, LONGEST_POLL_MS, NULL))
            break;
    }
    const CURLMsg *message = curl_multi_info_read(poster->multi, &(int){0});
    CURLcode code = message ? message->data.result : CURLE_ABORTED_BY_CALLBACK;
    curl_multi_remove_handle(poster->multi, poster->curl);
    return code;
}

static CURLcode transfer(struct sink_poster *poster, struct slice body)
{
    struct buffer key = {0};
    buffer_printf(&key, "Idempotency-Key: %s", poster->post.key);
    /* The empty Expect header stops libcurl from waiting for "100 Continue" before a large body,
     * which many servers never send. */
    struct curl_slist expect = {"Expect:", NULL};
    struct curl_slist type = {"Content-Type: application/json", &expect};
    struct curl_slist headers = {key.data, &type};

    CURL *curl = poster->curl;
    CURLcode code = CURLE_FAILED_INIT;
    if (!curl_easy_setopt(curl, CURLOPT_HTTPHEADER, &headers) &&
        !curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)body.size) &&
        !curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body.data))
        code = perform(poster);
    buffer_free(&key);
    return code;
}

/* A failure is described only by libcurl's fixed texts, because its detailed ones may quote the
 * URL, which can hold a secret, or the server's reply. */
static void run_post(struct worker *worker)
{
    struct sink_poster *poster = CONTAINER_OF(worker, struct sink_poster, worker);
    struct buffer body = {0};
    sink_body_write(&body, poster->settings->stream, poster->post.entry);
    poster->answered = false;
    CURLcode code = transfer(poster, buffer_slice(&body));
    buffer_free(&body);

    long status = 0;
    if (poster->answered)
        curl_easy_getinfo(poster->curl, CURLINFO_RESPONSE_CODE, &status);
    poster->failure.text[0] = '\0';
    /* The status alone accepts the entry, even if the rest of the answer is cut off or late. */
    if (status / 100 == 2)
        return;
    if (code)
        error_set(&poster->failure, "%s", curl_easy_strerror(code));
    else
        error_set(&poster->failure, "HTTP status %ld%s", status,
                  status / 100 == 3 ? "; troth follows no redirect" : "");
}

static void on_post_ended(struct worker *worker)
{
    struct sink_poster *poster = CONTAINER_OF(worker, struct sink_poster, worker);
    buffer_clear(&poster->fields);
    node_posted(poster->node, poster->post.sink,
                poster->failure.text[0] ? poster->failure.text : NULL);
}

void sink_posts_start(struct sink_posts *posts, struct loop *loop, struct node *node)
{
    for (size_t i = 0; i < MAX_SINKS; i++) {
        if (posts->posters[i]) {
            posts->posters[i]->node = node;
            worker_open(&posts->posters[i]->worker, loop, "sink", run_post, on_post_ended);
        }
    }
}

void sink_posts_send(struct sink_posts *posts, const struct post *post)
{
    struct sink_poster *poster = posts->posters[post->sink];
    buffer_append_slice(&poster->fields, post->entry.fields);
    poster->post = *post;
    poster->post.entry.fields = buffer_slice(&poster->fields);
    worker_submit(&poster->worker);
}

bool sink_posts_stop(struct sink_posts *posts, micros timeout)
{
    for (size_t i = 0; i < MAX_SINKS; i++) {
        if (posts->posters[i]) {
            atomic_store(&posts->posters[i]->stopping, true);
            curl_multi_wakeup(posts->posters[i]->multi);
        }
    }
    for (size_t i = 0; i < MAX_SINKS; i++) {
        if (posts->posters[i] && !worker_close(&posts->posters[i]->worker, timeout))
            return false;
    }
    return true;
}

void sink_posts_close(struct sink_posts *posts)
{
    for (size_t i = 0; i < MAX_SINKS; i++) {
        struct sink_poster *poster = posts->posters[i];
        if (!poster)
            continue;
        curl_easy_cleanup(poster->curl);
        curl_multi_cleanup(poster->multi);
        buffer_free(&poster->fields);
        free(poster);
    }
    if (posts->uses_curl)
        curl_global_cleanup();
}
