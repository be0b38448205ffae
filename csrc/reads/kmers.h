/* The k-mers of a read that an index keeps. The choice depends on the k-mer alone. */
#ifndef WFST_READS_KMERS_H
#define WFST_READS_KMERS_H

#include "reads/bases.h"
#include "simd.h"

/* An entry of the index is: target (32 bits), more of the hash (23), place in 256ths (8), flipped (1). */
enum { LONGEST_KMER = 16, CHECK_SHIFT = 9 };

typedef struct {
    uint32_t bucket, tag; /* the tag is the low half of an entry */
} kmer;

/* Returns how many were written: the read's length at most. */
SIMD_DECLARE(int32_t, sample_kmers,
             (const wfst_kmer_index *index, const wfst_dna *reads, int64_t number, kmer *kmers));

#endif
