#include "sim/check/outcomes.h"

#include "common/util/hash.h"
#include "common/util/memory.h"

struct outcome {
    struct map_link link;
    node_id first_node;
    bool committed;
};

static const char *verb(bool committed)
{
    return committed ? "committed" : "rolled back";
}

static void count_commit(struct outcomes *outcomes, txn_id txn)
{
    node_id owner = txn_id_owner(txn);
    uint64_t incarnation = txn_id_incarnation(txn);
    if (incarnation >= outcomes->of_owner[owner].incarnation) {
        outcomes->of_owner[owner].commits = outcomes_commits(outcomes, owner, incarnation) + 1;
        outcomes->of_owner[owner].incarnation = incarnation;
    }
}

uint64_t outcomes_commits(const struct outcomes *outcomes, node_id owner, uint64_t incarnation)
{
    bool is_latest = outcomes->of_owner[owner].incarnation == incarnation;
    return is_latest ? outcomes->of_owner[owner].commits : 0;
}

bool outcomes_add(struct outcomes *outcomes, txn_id txn, node_id node, bool committed,
                  struct error *error)
{
    struct map_link *link = map_find(&outcomes->by_txn, hash_number(txn));
    if (!link) {
        struct outcome *outcome = arena_alloc(&outcomes->arena, sizeof *outcome);
        *outcome = (struct outcome){.first_node = node, .committed = committed};
        map_insert(&outcomes->by_txn, &outcome->link, hash_number(txn));
        if (committed && !map_find(&outcomes->uncounted, hash_number(txn)))
            count_commit(outcomes, txn);
        return true;
    }
    const struct outcome *earlier = CONTAINER_OF(link, struct outcome, link);
    if (earlier->committed == committed)
        return true;
    return error_set(error, "one outcome: n%d %s %s, which n%d had %s", node + 1, verb(committed),
                     txn_id_name(txn).text, earlier->first_node + 1, verb(earlier->committed));
}

void outcomes_leave_uncounted(struct outcomes *outcomes, txn_id txn)
{
    map_insert(&outcomes->uncounted, arena_alloc(&outcomes->arena, sizeof(struct map_link)),
               hash_number(txn));
}

void outcomes_free(struct outcomes *outcomes)
{
    map_free(&outcomes->uncounted);
    map_free(&outcomes->by_txn);
    arena_free(&outcomes->arena);
}
