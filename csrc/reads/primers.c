#include "reads/primers.h"

static bool is_primer(const uint8_t *labels, int32_t length) {
    if (!labels || length < 1 || length > WFST_LONGEST_PRIMER) return false;
    for (int32_t i = 0; i < length; i++)
        if (labels[i] > BASE_N) return false;
    return true;
}

bool is_primer_pair(const wfst_primer_pair *pair) {
    return pair && is_primer(pair->forward, pair->forward_length) &&
           is_primer(pair->reverse, pair->reverse_length) && pair->shortest >= 1 &&
           pair->shortest <= pair->longest && pair->longest <= LONGEST_READ && pair->shortest_alone >= 0 &&
           pair->length_odds;
}

void prepare_primers(primer_set *set, const wfst_primer_pair *pair) {
    bases given[2] = {{pair->forward, pair->forward_length}, {pair->reverse, pair->reverse_length}};
    for (int number = 0; number < PRIMER_FORMS; number++) {
        primer *form = &set->forms[number];
        bases source = given[number == 1 || number == 2];
        *form = (primer){.length = source.length, .closes = number & 1};
        if (number < 2)
            memcpy(form->at, source.at, (size_t)source.length);
        else
            flip_bases(source, form->at);
        /* Each primer ends at bit 63. The bits below it match anything, so they cost nothing. */
        int32_t spare = 64 - form->length;
        for (int label = 0; label <= BASE_N; label++) set->masks[label][number] = ((uint64_t)1 << spare) - 1;
        for (int32_t i = 0; i < form->length; i++) {
            form->known += form->at[i] < BASE_N;
            for (int label = 0; label < BASE_N; label++)
                if (form->at[i] == label || form->at[i] == BASE_N)
                    set->masks[label][number] |= (uint64_t)1 << (spare + i);
        }
    }
}
