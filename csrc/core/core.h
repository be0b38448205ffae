/* Copying within flat arrays of sequences. Part of wfst.h. */
#ifndef WFST_CORE_H
#define WFST_CORE_H

/* Slice i starts at item starts[i] of `source`, and fills items offsets[i] up to offsets[i + 1] of `target`.
 */
typedef struct {
    int32_t width;      /* bytes an item: 1, or 4 for int32 */
    int32_t complement; /* whether a flipped slice also has each item below 4 turned into 3 - item */
    int64_t count, source_size, target_size; /* the sizes are in bytes */
    const int64_t *starts, *offsets;         /* [count], [count + 1] */
    const uint8_t *flipped; /* [count]: whether the slice is copied backwards; NULL for none */
    const uint8_t *source;
    uint8_t *target;
} wfst_slices;

wfst_status wfst_copy_slices(const wfst_slices *slices);

#endif
