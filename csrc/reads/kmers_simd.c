/* Hashes every k-mer of a read, 64 at a time, in loops that the compiler turns into vectors. */
#include "reads/kmers.h"

enum { BLOCK = 64, SPAN = BLOCK + LONGEST_KMER };

typedef struct {
    uint32_t hashes[BLOCK], flipped[BLOCK];
    uint8_t kept[BLOCK];
} hashed_block;

static inline uint32_t reverse_complement(uint32_t code) {
    code = code << 16 | code >> 16;
    code = (code & 0x00FF00FFu) << 8 | (code >> 8 & 0x00FF00FFu);
    code = (code & 0x0F0F0F0Fu) << 4 | (code >> 4 & 0x0F0F0F0Fu);
    return ~((code & 0x33333333u) << 2 | (code >> 2 & 0x33333333u));
}

static inline uint8_t pack_four(const uint8_t *labels) {
    return (uint8_t)((labels[0] & 3) * 64 + (labels[1] & 3) * 16 + (labels[2] & 3) * 4 + (labels[3] & 3));
}

/* Bit i says whether the k-mer at labels[i] is kept. `labels` holds SPAN, of which N counts as A. */
static inline uint64_t hash_block(const wfst_kmer_index *index, const uint8_t *labels, hashed_block *block) {
    uint8_t fours[4][BLOCK];
    for (int part = 0; part < 4; part++)
        for (int i = 0; i < BLOCK; i++) fours[part][i] = pack_four(labels + 4 * part + i);
    uint32_t spare = (uint32_t)(2 * (LONGEST_KMER - index->k)), sampled = (uint32_t)index->sampled;
    uint32_t never = index->either_way ? 0 : UINT32_MAX;
    for (int i = 0; i < BLOCK; i++) {
        uint32_t code = (uint32_t)fours[0][i] << 24 | (uint32_t)fours[1][i] << 16 |
                        (uint32_t)fours[2][i] << 8 | fours[3][i];
        uint32_t ahead = code >> spare, behind = (reverse_complement(code) & UINT32_MAX >> spare) | never;
        block->flipped[i] = behind < ahead;
        block->hashes[i] = ((behind < ahead ? behind : ahead) + 1) * 0x9E3779B1u;
        block->kept[i] = block->hashes[i] >> 24 < sampled;
    }
    uint64_t kept = 0;
    for (int i = 0; i < BLOCK; i += 8) kept |= gather_bits(block->kept + i, 0) << i;
    return kept;
}

int32_t SIMD_NAME(sample_kmers)(const wfst_kmer_index *index, const wfst_dna *reads, int64_t number,
                                kmer *kmers) {
    bases read = read_at(reads, number);
    int64_t readable = reads->size - reads->offsets[number]; /* a block may run on into the next read */
    int32_t places = read.length - index->k + 1, count = 0;
    uint64_t scale = ((uint64_t)255 << 32) / (uint64_t)most(1, places - 1);
    for (int32_t start = 0; start < places; start += BLOCK) {
        uint8_t padded[SPAN], any = 0;
        const uint8_t *labels = read.at + start;
        if (readable - start < SPAN)
            labels = memcpy(memset(padded, 0, SPAN), labels, (size_t)(readable - start));
        hashed_block block;
        uint64_t kept = hash_block(index, labels, &block);
        if (places - start < BLOCK) kept &= ((uint64_t)1 << (places - start)) - 1;
        /* A k-mer that holds an N is dropped: one at labels[i] is in those from i - k + 1 to i. */
        for (int i = 0; i < SPAN; i++) any |= labels[i];
        for (int32_t i = 0; any >= BASE_N && i < BLOCK + index->k - 1; i++)
            for (int32_t j = most(0, i - index->k + 1); labels[i] >= BASE_N && j <= least(i, BLOCK - 1); j++)
                kept &= ~((uint64_t)1 << j);
        for (; kept; kept &= kept - 1) {
            int i = __builtin_ctzll(kept);
            uint32_t place = (uint32_t)((uint64_t)(start + i) * scale >> 32);
            uint32_t bucket = (uint32_t)(block.hashes[i] * 0xD6E8FEB86659FD93u >> (64 - index->bucket_bits));
            kmers[count++] = (kmer){bucket, block.hashes[i] << CHECK_SHIFT | place << 1 | block.flipped[i]};
            __builtin_prefetch(index->starts + bucket);
        }
    }
    return count;
}
