#include "coordinator/done.h"

void done_receive(struct coordinator *coordinator, struct done_list done)
{
    struct done_list *list = &coordinator->done;
    for (size_t i = 0; i < done.count; i++) {
        list->items =
            memory_grow(list->items, list->count, &coordinator->done_capacity, sizeof *list->items);
        list->items[list->count++] = (struct done){
            done.items[i].txn, arena_copy_slice(&coordinator->done_names, done.items[i].database)};
    }
}

void done_send(struct coordinator *coordinator)
{
    struct done_list fresh = {coordinator->done.items, 0};
    for (size_t i = 0; i < coordinator->done.count; i++) {
        if (decisions_note_done(&coordinator->decisions, fresh.items[i]))
            fresh.items[fresh.count++] = fresh.items[i];
    }
    if (fresh.count)
        coordinator_broadcast(coordinator, &(struct message){MESSAGE_DONE, .done = fresh});
    coordinator->done.count = 0;
    arena_free(&coordinator->done_names);
}

void done_free(struct coordinator *coordinator)
{
    free(coordinator->done.items);
    arena_free(&coordinator->done_names);
}
