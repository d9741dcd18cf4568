#include "node/http/routes.h"

#include <microhttpd.h>

#include "node/monitor/readiness.h"

static struct response say(unsigned status, const char *line)
{
    struct response response = {.status = status, .type = "text/plain; charset=utf-8"};
    buffer_printf(&response.body, "%s\n", line);
    return response;
}

struct response routes_answer(struct routes *routes, const struct request *request)
{
    if (strcmp(request->method, "GET") != 0 && strcmp(request->method, "HEAD") != 0)
        return say(MHD_HTTP_METHOD_NOT_ALLOWED, "this port is read-only: use GET or HEAD");
    if (strcmp(request->path, "/healthz") == 0)
        return say(MHD_HTTP_OK, "ok");
    if (strcmp(request->path, "/readyz") == 0) {
        const char *obstacle = readiness_obstacle(routes->node);
        return obstacle ? say(MHD_HTTP_SERVICE_UNAVAILABLE, obstacle) : say(MHD_HTTP_OK, "ready");
    }
    return say(MHD_HTTP_NOT_FOUND, "there is no such page");
}
