/* What is going on in a node at one instant, by name: the dashboard's lists and its drawing.
 * Each list is cut to a size that a person can take in. */
#pragma once

#include "common/deadlock/waits.h"
#include "node/monitor/hot_keys.h"

struct node;

#define SCENE_ROWS 8
#define SCENE_VERTICES 64
#define SCENE_ARCS 256

enum scene_stage {
    SCENE_ACTIVE,
    SCENE_WAITING,  /* for a lock */
    SCENE_FLUSHING, /* partially committed, and not yet on the disk */
    SCENE_PREPARED, /* on the disk, and awaits the coordinator */
    SCENE_HELD,     /* awaits only its fathers */
};

struct scene_vertex {
    txn_id txn;
    enum scene_stage stage;
    node_set parties;
    size_t writes;    /* here */
    struct slice key; /* the first user's key that it wrote; its `data` is NULL if there is none */
};

/* Places among the vertices. */
struct scene_arc {
    size_t father;
    size_t child;
};

struct scene_wait {
    struct granule granule;
    struct claim holder; /* the first; its `txn` is 0 if there is none */
    size_t holders;
    size_t waiters;
    micros longest;
};

struct scene_doubt {
    txn_id txn;
    node_set parties;
    micros age;
};

struct scene {
    struct hot_rate hot_keys[SCENE_ROWS]; /* the hottest first */
    size_t hot_key_count;

    struct scene_wait waits[SCENE_ROWS]; /* the longest first */
    size_t wait_count;
    size_t all_waits;   /* locks with waiters */
    size_t all_waiters; /* according to the lock table */

    struct scene_doubt doubts[SCENE_ROWS]; /* the oldest first */
    size_t doubt_count;

    /* Vertices with arcs are chosen before those without, and older ones before younger. */
    struct scene_vertex vertices[SCENE_VERTICES];
    size_t vertex_count;
    struct scene_arc arcs[SCENE_ARCS];
    size_t arc_count;
    size_t all_arcs;
};

/* Its keys point into the node, and are good until that has its next event. */
void scene_take(struct node *node, struct scene *scene);

/* The age of the first of `doubts`, or 0. */
micros scene_longest_doubt(const struct node *node);
