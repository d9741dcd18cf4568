/* Builds a node from its modules, and takes it apart again. */

#include "node/state.h"

static void build_storage(struct node *node, const struct node_options *options)
{
    struct runtime *runtime = &node->runtime;
    node->store = store_create(options->checkpoint_store, &runtime->hash_key, runtime->settings);
    node->stream_logs.store = node->store;
    wal_init(&node->wal, runtime);
    node->run_time = (struct run_time){runtime, .wal = &node->wal};
    node->token_expiry = (struct token_expiry){runtime, &node->run_time, node->store,
                                               .checkpoint_store = options->checkpoint_store};
    node->checkpoints = (struct checkpoints){
        runtime, &node->wal, node->store, &node->token_expiry, recovery_save, .save_context = node};
}

/* The participant subscribes to the member first, so whoever else hears of a decision finds it
 * already applied to the store. */
static void build_protocol(struct node *node, const struct node_options *options)
{
    struct runtime *runtime = &node->runtime;
    node->scheduler = scheduler_create(&(struct scheduler_options){
        .runtime = runtime,
        .wal = &node->wal,
        .store = node->store,
        .reachable = &node->member.peers.reachable,
        .hooks = part_hooks(),
        .deadlock_hook = {deadlock_client_request_round, &node->member},
    });
    member_init(&node->member, runtime, &node->wal, &node->checkpoints, node->scheduler,
                (struct member_overrides){options->accept_data_loss, options->force_takeover});
    node->member.awaits_rebuild = options->awaits_rebuild;

    node->participant = (struct participant){
        .runtime = runtime,
        .wal = &node->wal,
        .checkpoints = &node->checkpoints,
        .store = node->store,
        .token_expiry = &node->token_expiry,
        .scheduler = node->scheduler,
        .member = &node->member,
    };
    participant_init(&node->participant);

    node->owner = (struct owner){runtime, &node->wal, node->scheduler, .member = &node->member};
    owner_init(&node->owner);
}

static void build_features(struct node *node, const struct node_options *options)
{
    struct runtime *runtime = &node->runtime;
    node->copies = (struct copies){
        .runtime = runtime,
        .wal = &node->wal,
        .checkpoints = &node->checkpoints,
        .store = node->store,
        .stream_logs = &node->stream_logs,
        .token_expiry = &node->token_expiry,
        .member = &node->member,
        .participant = &node->participant,
    };
    copies_init(&node->copies);

    node->stream_waiters =
        (struct stream_waiters){runtime, &node->member, .stream_logs = &node->stream_logs};
    stream_waiter_init_all(&node->stream_waiters);

    node->stream_access =
        (struct stream_access){&node->participant, &node->stream_logs, &node->stream_waiters};
    stream_access_init(&node->stream_access);

    node->sinks =
        (struct sinks){runtime, &node->member, &node->owner, .stream_logs = &node->stream_logs};
    sinks_init(&node->sinks, &node->participant);

    node->xa = (struct xa){runtime, &node->member, .owner = &node->owner};
    xa_init(&node->xa);

    node->backups = (struct backups){
        .runtime = runtime,
        .checkpoint_store = options->checkpoint_store,
        .store = node->store,
        .token_expiry = &node->token_expiry,
        .member = &node->member,
        .participant = &node->participant,
        .owner = &node->owner,
        .sinks = &node->sinks,
    };
    backups_init(&node->backups);
}

static void build_clients_and_monitor(struct node *node)
{
    node->clients = clients_create(&(struct clients_options){
        .runtime = &node->runtime,
        .member = &node->member,
        .owner = &node->owner,
        .stream_waiters = &node->stream_waiters,
        .xa = &node->xa,
        .backups = &node->backups,
        .describe_node = status_describe,
        .describe_context = &node->monitor,
    });
    node->monitor = (struct monitor){
        .runtime = &node->runtime,
        .wal = &node->wal,
        .checkpoints = &node->checkpoints,
        .store = node->store,
        .scheduler = node->scheduler,
        .member = &node->member,
        .participant = &node->participant,
        .owner = &node->owner,
        .sinks = &node->sinks,
        .xa = &node->xa,
        .backups = &node->backups,
        .clients = node->clients,
    };
}

struct node *node_create(const struct node_options *options)
{
    struct node *node = memory_zeroed(sizeof *node);
    node->observer = options->observer;
    node->runtime = (struct runtime){
        .settings = options->settings,
        .observer = &node->observer,
        .self = options->self,
        .features = options->features,
        .io = options->io,
        .hash_key = options->hash_key,
        .entropy = options->entropy,
        .send_queue.self = options->self,
    };
    build_storage(node, options);
    build_protocol(node, options);
    build_features(node, options);
    build_clients_and_monitor(node);
    return node;
}

void node_destroy(struct node *node)
{
    clients_destroy(node->clients);
    backups_free(&node->backups);
    sinks_free(&node->sinks);
    owner_free(&node->owner);
    xa_free(&node->xa);
    stream_waiter_free_all(&node->stream_waiters);
    copies_free(&node->copies);
    participant_free(&node->participant);
    member_free(&node->member);
    scheduler_destroy(node->scheduler);
    checkpoint_free(&node->checkpoints);
    token_expiry_free(&node->token_expiry);
    wal_free(&node->wal);
    stream_log_free(&node->stream_logs);
    store_destroy(node->store);
    send_queue_free(&node->runtime.send_queue);
    codec_reader_free(&node->reader);
    free(node);
}
