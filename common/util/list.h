/* An intrusive doubly linked list. A zeroed list is empty, and a zeroed link is in no list. */
#pragma once

#include <assert.h>
#include <stdbool.h>

#include "common/util/memory.h"

struct list {
    struct list_link *first;
    struct list_link *last;
    size_t count;
};

struct list_link {
    struct list_link *next;
    struct list_link *previous;
    struct list *list; /* the list that holds this link, or NULL */
};

/* Puts `link` before `next`, or last if `next` is NULL. */
static inline void list_insert(struct list *list, struct list_link *next, struct list_link *link)
{
    assert(!link->list);
    *link = (struct list_link){next, next ? next->previous : list->last, list};
    *(link->previous ? &link->previous->next : &list->first) = link;
    *(next ? &next->previous : &list->last) = link;
    list->count++;
}

static inline void list_append(struct list *list, struct list_link *link)
{
    list_insert(list, NULL, link);
}

/* Takes `link` out of its list, if it is in one. */
static inline void list_remove(struct list_link *link)
{
    struct list *list = link->list;
    if (!list)
        return;
    *(link->previous ? &link->previous->next : &list->first) = link->next;
    *(link->next ? &link->next->previous : &list->last) = link->previous;
    list->count--;
    *link = (struct list_link){0};
}

/* Takes `link` out of whatever list it is in, and puts it last in `list`. */
static inline void list_move(struct list *list, struct list_link *link)
{
    list_remove(link);
    list_append(list, link);
}

/* Puts the links of `from` last in `list`, in their order. */
static inline void list_move_all(struct list *list, struct list *from)
{
    while (from->first)
        list_move(list, from->first);
}

/* Removes and returns the first link, or NULL. */
static inline struct list_link *list_pop(struct list *list)
{
    struct list_link *link = list->first;
    if (link) {
        list->first = link->next;
        *(link->next ? &link->next->previous : &list->last) = NULL;
        list->count--;
        *link = (struct list_link){0};
    }
    return link;
}

static inline void *list_item_at(const struct list_link *link, size_t offset)
{
    return link ? (char *)link - offset : NULL;
}

/* The item that holds `link`, or NULL if `link` is NULL. */
#define LIST_ITEM(link, type, member) ((type *)list_item_at((link), offsetof(type, member)))

/* Visits each item in order. The body may remove or free the current item, but no other. */
// NOLINTBEGIN(bugprone-macro-parentheses): `type` and `item` form a declaration
#define LIST_EACH(item, list, type, member)                                                        \
    for (type *item = LIST_ITEM((list)->first, type, member), *item##_next;                        \
         item && (item##_next = LIST_ITEM(item->member.next, type, member), true);                 \
         item = item##_next)
// NOLINTEND(bugprone-macro-parentheses)
