#include "node/io/http/routes.h"

#include <microhttpd.h>

#include "node/io/http/auth.h"
#include "node/io/http/dashboard_json.h"
#include "node/io/http/page.h"
#include "node/io/http/process_stats.h"
#include "node/monitor/readiness.h"

static struct http_response text_response(unsigned status, const char *line)
{
    struct http_response response = {.status = status, .type = "text/plain; charset=utf-8"};
    buffer_printf(&response.body, "%s\n", line);
    return response;
}

static struct http_response answer_metrics(const struct routes *routes)
{
    struct metrics_snapshot snapshot;
    metrics_snapshot_take(node_monitor(routes->node), &snapshot);
    struct process_stats process_stats = process_stats_read(routes->storage, routes->started_at);
    struct http_response response = {.status = MHD_HTTP_OK, .type = METRICS_TYPE};
    metrics_write(&snapshot, &process_stats, &response.body);
    return response;
}

static struct http_response answer_dashboard_json(const struct routes *routes)
{
    struct metrics_snapshot snapshot;
    struct dashboard_state state;
    metrics_snapshot_take(node_monitor(routes->node), &snapshot);
    dashboard_state_take(node_monitor(routes->node), &state);
    struct process_stats process_stats = process_stats_read(routes->storage, routes->started_at);
    struct http_response response = {.status = MHD_HTTP_OK, .type = "application/json"};
    dashboard_json_write(routes->config, &snapshot, &process_stats, &state, &response.body);
    return response;
}

static struct http_response answer_authorized(const struct routes *routes, const char *path)
{
    if (strcmp(path, "/metrics") == 0)
        return answer_metrics(routes);
    if (strcmp(path, "/dashboard.json") == 0)
        return answer_dashboard_json(routes);
    for (const struct page_file *file = page_files; file->path; file++) {
        if (strcmp(path, file->path) == 0) {
            struct http_response response = {.status = MHD_HTTP_OK, .type = file->type};
            buffer_append_slice(&response.body, file->bytes);
            return response;
        }
    }
    return text_response(MHD_HTTP_NOT_FOUND,
                         "there is no such page; try /, /metrics, /healthz or /readyz");
}

struct http_response routes_answer(const struct routes *routes, const struct http_request *request)
{
    if (strcmp(request->method, "GET") != 0 && strcmp(request->method, "HEAD") != 0)
        return text_response(MHD_HTTP_METHOD_NOT_ALLOWED,
                             "this port is read-only: use GET or HEAD");
    if (strcmp(request->path, "/healthz") == 0)
        return text_response(MHD_HTTP_OK, "ok");
    if (strcmp(request->path, "/readyz") == 0) {
        const char *problem = readiness_problem(node_monitor(routes->node));
        return problem ? text_response(MHD_HTTP_SERVICE_UNAVAILABLE, problem)
                       : text_response(MHD_HTTP_OK, "ready");
    }

    const struct config *config = routes->config;
    struct slice password = config->settings.password;
    if (password.size && !auth_has_password(request->authorization, password))
        return text_response(MHD_HTTP_UNAUTHORIZED,
                             "give the cluster's password, with any user name");
    if (!password.size && !auth_knows_host(request->host, config->nodes[routes->self].http.host))
        return text_response(MHD_HTTP_FORBIDDEN,
                             "without password-file, the Host header must be an IP "
                             "number, localhost, or the name in this node's http key");
    return answer_authorized(routes, request->path);
}
