#include "coordinator/shell.h"

#include <inttypes.h>
#include <sodium.h>
#include <unistd.h>

#include "common/net/console.h"
#include "common/net/link.h"
#include "coordinator/coordinator.h"

/* How long the exit waits for a name lookup. */
#define PATIENCE (20 * MILLISECOND)

struct shell {
    struct handshake_identity identity;
    struct coordinator *coordinator;
    struct loop loop;
    struct link_hub hub;
    struct link *links[MAX_NODES];
    uv_poll_t input;
    bool ending;
    int status;
};

static void end(struct shell *shell, int status)
{
    if (!shell->ending)
        shell->status = status;
    shell->ending = true;
    loop_stop(&shell->loop);
}

static void begin_turn(void *context, struct instant now)
{
    struct shell *shell = context;
    coordinator_set_time(shell->coordinator, now.steady);
}

static micros end_turn(void *context)
{
    struct shell *shell = context;
    return coordinator_end_turn(shell->coordinator);
}

static void send_member(void *context, node_id member, struct slice messages)
{
    struct shell *shell = context;
    link_send(shell->links[member], messages);
}

static void on_up(void *context, struct link *link)
{
    struct shell *shell = context;
    coordinator_link_up(shell->coordinator, link_party(link).node);
}

static bool on_receive(void *context, struct link *link, struct slice batch)
{
    struct shell *shell = context;
    return coordinator_receive(shell->coordinator, link_party(link).node, batch);
}

static void on_down(void *context, struct link *link, const char *why)
{
    struct shell *shell = context;
    if (!shell->ending)
        console_line("exiting: %s n%d: %s",
                     link_came_up(link) ? "lost the link to" : "cannot link to",
                     link_party(link).node + 1, why);
    end(shell, EXIT_FAILURE);
}

static const struct link_events link_events = {on_up, on_receive, on_down};

/* Nothing follows the charter, so the pipe stirs only when it closes. */
static void on_input(uv_poll_t *input, int status, int events)
{
    (void)status;
    (void)events;
    end(CONTAINER_OF(input, struct shell, input), EXIT_SUCCESS);
}

static void serve(struct shell *shell, const struct charter *charter)
{
    loop_open(&shell->loop, (struct loop_turns){shell, begin_turn, end_turn});
    int error = uv_poll_init(&shell->loop.uv, &shell->input, STDIN_FILENO);
    if (error)
        console_fatal("cannot watch standard input: %s", uv_strerror(error));
    uv_poll_start(&shell->input, UV_READABLE, on_input);
    link_hub_open(&shell->hub, &shell->loop, &shell->identity, &link_events, shell);
    NODE_SET_EACH(member, charter->view.members)
        shell->links[member] = link_dial(&shell->hub, member, &charter->peers[member]);

    loop_run(&shell->loop);

    link_hub_close(&shell->hub);
    uv_close((uv_handle_t *)&shell->input, NULL);
    if (!loop_close(&shell->loop, PATIENCE))
        _exit(shell->status);
}

int shell_coordinate(const struct charter *charter)
{
    const struct view *view = &charter->view;
    console_set_name("n%d coordinator %" PRIu64, view->coordinator + 1, view->epoch);
    if (sodium_init() < 0)
        console_fatal("libsodium cannot start");

    struct shell *shell = memory_zeroed(sizeof *shell);
    shell->identity = (struct handshake_identity){
        .key = charter->key,
        .self = {view->coordinator, view->epoch},
        .terms = charter->terms,
    };
    struct coordinator_options options = {
        .view = *view,
        .node_count = charter->node_count,
        .failure_timeout = charter->failure_timeout,
        .observer = {.notice = console_notice},
        .send = send_member,
        .context = shell,
    };
    shell->coordinator = coordinator_create(&options, loop_clock().steady);
    serve(shell, charter);

    int status = shell->status;
    coordinator_destroy(shell->coordinator);
    free(shell);
    return status;
}
