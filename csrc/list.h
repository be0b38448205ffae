/* Growable arrays. A zeroed list is empty; release one with release(list.items). */
#ifndef WFST_LIST_H
#define WFST_LIST_H

#include "allocation.h"
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LIST(type)                                                                                           \
    struct {                                                                                                 \
        type *items;                                                                                         \
        size_t count, room;                                                                                  \
    }

static inline bool grow_list(void *items_address, size_t *room, size_t needed, size_t size) {
    if (needed > INT32_MAX) return false; /* items are numbered with int32_t */
    size_t larger = needed + needed / 2 + 16;
    void *items;
    memcpy(&items, items_address, sizeof items);
    if (!(items = reallocate(items, larger, size))) return false;
    memcpy(items_address, &items, sizeof items);
    *room = larger;
    return true;
}

/* Each is false if memory ran out, and then leaves the list as it was. */
#define RESERVE(list, needed)                                                                                \
    ((size_t)(needed) <= (list).room ||                                                                      \
     grow_list(&(list).items, &(list).room, (size_t)(needed), sizeof *(list).items))
#define APPEND(list, ...)                                                                                    \
    (RESERVE(list, (list).count + 1) && ((list).items[(list).count++] = (__VA_ARGS__), true))

#define LIST_BYTES(list) ((int64_t)((list).count * sizeof *(list).items))

#define SWAP(type, a, b)                                                                                     \
    do {                                                                                                     \
        type swapped = (a);                                                                                  \
        (a) = (b);                                                                                           \
        (b) = swapped;                                                                                       \
    } while (0)

/* Leave the function with the status of a call that failed, or if memory ran out. */
#define TRY(call)                                                                                            \
    do {                                                                                                     \
        wfst_status tried = (call);                                                                          \
        if (tried != WFST_OK) return tried;                                                                  \
    } while (0)
#define NEED(allocated) TRY((allocated) ? WFST_OK : WFST_NO_MEMORY)

#endif
