/* A node's state as operators see it. node/member/member.h says how it comes about. */
#pragma once

enum node_state {
    NODE_UP,
    NODE_FROZEN,
    NODE_RECOVERING,
};

static inline const char *node_state_name(enum node_state state)
{
    return state == NODE_UP ? "up" : state == NODE_FROZEN ? "frozen" : "recovering";
}
