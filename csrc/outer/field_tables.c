/* Checks a field's tables once and keeps a copy, so that no kernel has to doubt them. */
#include "outer/field.h"

static bool valid_tables(const wfst_field_tables *tables) {
    if (!tables || !tables->logs || !tables->powers) return false;
    int32_t order = tables->order;
    if (order < 3 || order > UINT16_MAX || order & (order + 1) || tables->logs[0] != 2 * order) return false;
    for (int32_t element = 1; element <= order; element++) {
        int32_t log = tables->logs[element];
        if (log < 0 || log >= order || tables->powers[log] != element ||
            tables->powers[log + order] != element)
            return false;
    }
    for (int32_t log = 2 * order; log <= 4 * order; log++)
        if (tables->powers[log]) return false;
    return true;
}

wfst_status wfst_field_new(const wfst_field_tables *tables, wfst_field **field) {
    if (!field || !valid_tables(tables)) return WFST_BAD_ARGUMENT;
    size_t elements = (size_t)tables->order + 1;
    size_t log_bytes = elements * sizeof *tables->logs,
           power_bytes = (4 * elements - 3) * sizeof *tables->powers;
    if (!(*field = allocate(1, sizeof **field + log_bytes + power_bytes))) return WFST_NO_MEMORY;
    int32_t *logs = memcpy(*field + 1, tables->logs, log_bytes);
    **field = (wfst_field){tables->order, logs, memcpy(logs + elements, tables->powers, power_bytes)};
    return WFST_OK;
}

void wfst_field_free(wfst_field *field) { release(field); }
