#include "node/participant/graph.h"

void graph_add_arc(struct dep_vertex *father, struct dep_vertex *child, struct arena *arena)
{
    /* This catches nearly every repeat, and the rest do no harm. */
    struct arc *newest = LIST_ITEM(father->children.last, struct arc, among_children);
    if (newest && newest->child == child)
        return;

    struct arc *arc = arena_alloc(arena, sizeof *arc);
    arc->father = father;
    arc->child = child;
    list_append(&child->fathers, &arc->among_fathers);
    list_append(&father->children, &arc->among_children);
}

struct dep_vertex *graph_release_child(struct dep_vertex *father)
{
    struct arc *arc = LIST_ITEM(list_pop(&father->children), struct arc, among_children);
    if (!arc)
        return NULL;
    list_remove(&arc->among_fathers);
    return arc->child;
}

void graph_remove(struct dep_vertex *vertex)
{
    while (graph_release_child(vertex))
        continue;
    struct arc *arc;
    while ((arc = LIST_ITEM(list_pop(&vertex->fathers), struct arc, among_fathers)))
        list_remove(&arc->among_children);
}

struct frame {
    struct dep_vertex *vertex;
    struct list_link *next_arc;
};

/* Depth first, listing each vertex after its children. A chain can be as long as there are
 * clients, so the stack is on the heap. */
struct vertex_list graph_descendants(struct dep_vertex *root)
{
    struct vertex_list list = {0};
    size_t list_capacity = 0;
    size_t stack_capacity = 0;
    struct frame *stack = memory_grow(NULL, 0, &stack_capacity, sizeof *stack);
    size_t depth = 0;
    stack[depth++] = (struct frame){root, root->children.last};

    while (depth > 0) {
        struct frame *top = &stack[depth - 1];
        struct arc *arc = LIST_ITEM(top->next_arc, struct arc, among_children);
        if (!arc) {
            list.items =
                memory_grow(list.items, list.count, &list_capacity, sizeof(struct dep_vertex *));
            list.items[list.count++] = top->vertex;
            depth--;
            continue;
        }
        top->next_arc = top->next_arc->previous;
        assert(arc->child != root);
        if (!arc->child->listed) {
            arc->child->listed = true;
            stack = memory_grow(stack, depth, &stack_capacity, sizeof *stack);
            stack[depth++] = (struct frame){arc->child, arc->child->children.last};
        }
    }
    free(stack);
    for (size_t i = 0; i < list.count; i++)
        list.items[i]->listed = false;
    return list;
}

bool graph_descends_from(const struct dep_vertex *vertex, struct dep_vertex *root)
{
    if (root->children.count == 0 || vertex->fathers.count == 0)
        return false;
    struct vertex_list list = graph_descendants(root);
    bool found = false;
    for (size_t i = 0; i + 1 < list.count; i++)
        found |= list.items[i] == vertex;
    free(list.items);
    return found;
}
