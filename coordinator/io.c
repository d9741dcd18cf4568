#include "coordinator/io.h"

#include <inttypes.h>
#include <sodium.h>
#include <unistd.h>

#include "common/net/link.h"
#include "common/net/logging.h"
#include "coordinator/coordinator.h"

struct io {
    struct handshake_identity identity;
    struct coordinator *coordinator;
    struct loop loop;
    struct link_hub hub;
    struct link *links[MAX_NODES];
    uv_poll_t input;
    bool ending;
    int status;
};

static void end(struct io *io, int status)
{
    if (!io->ending)
        io->status = status;
    io->ending = true;
    loop_stop(&io->loop);
}

static void begin_turn(void *context, struct instant now)
{
    struct io *io = context;
    coordinator_set_time(io->coordinator, now.steady);
}

static micros end_turn(void *context)
{
    struct io *io = context;
    return coordinator_end_turn(io->coordinator);
}

static void send_member(void *context, node_id member, struct slice messages)
{
    struct io *io = context;
    link_send(io->links[member], messages);
}

static void on_up(void *context, struct link *link)
{
    struct io *io = context;
    coordinator_link_up(io->coordinator, link_party(link).node);
}

static bool on_receive(void *context, struct link *link, struct slice batch)
{
    struct io *io = context;
    return coordinator_receive(io->coordinator, link_party(link).node, batch);
}

static void on_down(void *context, struct link *link, const char *why)
{
    struct io *io = context;
    if (!io->ending)
        logging_line("exiting: %s n%d: %s",
                     link_came_up(link) ? "lost the link to" : "cannot link to",
                     link_party(link).node + 1, why);
    end(io, EXIT_FAILURE);
}

static const struct link_events link_events = {.up = on_up, .receive = on_receive, .down = on_down};

/* Nothing follows the arguments, so the pipe becomes readable only when it closes. */
static void on_input(uv_poll_t *input, int status, int events)
{
    (void)status;
    (void)events;
    end(CONTAINER_OF(input, struct io, input), EXIT_SUCCESS);
}

static void serve(struct io *io, const struct coordinator_args *args)
{
    loop_open(&io->loop, (struct loop_turns){io, begin_turn, end_turn});
    int error = uv_poll_init(&io->loop.uv, &io->input, STDIN_FILENO);
    if (error)
        logging_fatal("cannot watch standard input: %s", uv_strerror(error));
    uv_poll_start(&io->input, UV_READABLE, on_input);
    link_hub_open(&io->hub, &io->loop, &io->identity, &link_events, io);
    NODE_SET_EACH(member, args->view.members) {
        address_book_inherit(&io->hub.book, member, &args->peers[member], &args->known[member]);
        io->links[member] = link_dial(&io->hub, member, &args->peers[member]);
    }

    loop_run(&io->loop);

    link_hub_close(&io->hub);
    uv_close((uv_handle_t *)&io->input, NULL);
    loop_close(&io->loop);
}

int io_coordinate(const struct coordinator_args *args)
{
    const struct view *view = &args->view;
    logging_set_name("n%d coordinator %" PRIu64, view->coordinator + 1, view->epoch);
    if (sodium_init() < 0)
        logging_fatal("libsodium cannot start");

    struct io *io = memory_zeroed(sizeof *io);
    io->identity = (struct handshake_identity){
        .key = args->key,
        .self = {view->coordinator, view->epoch},
        .terms = args->terms,
        .versions = HANDSHAKE_VERSIONS,
    };
    struct coordinator_options options = {
        .view = *view,
        .node_count = args->node_count,
        .failure_timeout = args->failure_timeout,
        .observer = {.notice = logging_notice},
        .send = send_member,
        .context = io,
    };
    io->coordinator = coordinator_create(&options, loop_clock().steady);
    serve(io, args);

    int status = io->status;
    coordinator_destroy(io->coordinator);
    free(io);
    return status;
}
