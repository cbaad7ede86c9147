/* Joins parts into the model file. */
#include <inttypes.h>
#include <string.h>

#include "host/checkpoint/directory.h"
#include "host/io/model.h"

enum { MOST_SHARDS_NAMED = 60 };

/* Lists the shards that reach into the units from `first` up to `end`; `*next` is the first shard
 * not yet listed. */
static void name_shards(const ff_part_header *header, int64_t first, int64_t end, int64_t *next,
                        int *named, ff_text *list) {
    for (; first < end && *next < header->shards; ++*next) {
        const ff_range range = ff_shard_range(header->units, *next, header->shards);
        if (range.first >= end)
            return;
        if (range.count > 0 && range.first + range.count > first && (*named)++ < MOST_SHARDS_NAMED)
            ff_text_add(list, "%s%" PRId64, list->length ? "," : "", *next);
    }
}

static ff_status check_cover(const ff_checkpoints *store, const ff_part_header *header,
                             ff_error *error) {
    ff_text list = {0};
    int64_t covered = 0, missing = 0, next = 0;
    int named = 0;
    for (size_t i = 0; i <= store->count; i++) {
        const ff_range part = i < store->count ? store->parts[i] : (ff_range){header->units, 0};
        name_shards(header, covered, part.first, &next, &named, &list);
        missing += part.first > covered ? part.first - covered : 0;
        covered = part.first + part.count > covered ? part.first + part.count : covered;
    }
    if (named)
        ff_error_set(error, FF_BAD_INPUT,
                     "%s: shard%s %s%s of %" PRId64
                     " %s missing or unfinished; run fit with --shard I/%" PRId64
                     " --resume for each, then merge again",
                     store->output, named > 1 ? "s" : "", ff_text_string(&list),
                     named > MOST_SHARDS_NAMED ? ",..." : "", header->shards,
                     named > 1 ? "are" : "is", header->shards);
    else if (missing)
        ff_error_set(error, FF_BAD_INPUT, "%s: %s not fitted yet; run fit again with --resume",
                     store->output, FF_COUNTED(missing, "unit[s] [is|are]"));
    ff_text_free(&list);
    return missing ? FF_BAD_INPUT : FF_OK;
}

static ff_status load(const ff_checkpoints *store, ff_range range, ff_part *part, bool results,
                      ff_error *error) {
    ff_error cause;
    const ff_status status = ff_checkpoints_load(store, range, part, results, &cause);
    return status == FF_OK
               ? FF_OK
               : FF_FAIL(error, status, "%.800s; run the fit, or its shard, again with --resume",
                         cause.message);
}

/* The lead is the first part of the newest release, and shows every value that any part shows. */
static ff_status choose_lead(const ff_checkpoints *store, ff_part *lead, ff_part *part,
                             ff_error *error) {
    char shown[FF_MAX_VALUES] = {0};
    size_t chosen = 0;
    long newest = LONG_MIN;
    for (size_t i = 0; i < store->count; i++) {
        FF_TRY(load(store, store->parts[i], part, false, error));
        if (ff_part_release(part) > newest) {
            newest = ff_part_release(part);
            chosen = i;
        }
        for (int k = 0; k < FF_MAX_VALUES; k++)
            shown[k] = (char)(shown[k] || part->layout.shown[k]);
    }
    FF_TRY(load(store, store->parts[chosen], lead, true, error));
    memcpy(lead->layout.shown, shown, sizeof shown);
    return FF_OK;
}

static ff_status check_alike(const ff_checkpoints *store, const ff_part *lead, const ff_part *part,
                             ff_error *error) {
    const ff_layout *ours = &lead->layout, *theirs = &part->layout;
    char difference[400] = "the layout differs";
    if (ff_parts_differ(part, lead, difference, sizeof difference) ||
        memcmp(ours, theirs, offsetof(ff_layout, shown)) != 0 ||
        (ff_part_format(part) > 1 && ours->day_bins != theirs->day_bins) ||
        lead->header.units != part->header.units)
        return FF_REFUSE(error,
                         "%s holds parts of different runs: from unit %" PRId64
                         " on, %s; redo the wrong shards with --force",
                         store->directory, part->header.first, difference);
    return FF_OK;
}

static ff_status write_model(const ff_checkpoints *store, const ff_part *lead, ff_part *part,
                             ff_writer *writer, ff_error *error) {
    char id[FF_RUN_ID_BYTES];
    ff_write_text_attribute(writer, "backend", lead->header.backend);
    ff_write_attribute(writer, "seed", H5T_NATIVE_UINT64, &lead->header.seed);
    ff_write_text_attribute(writer, "config", lead->config.data);
    ff_write_text_attribute(writer, "run_id", ff_run_id(&lead->identity, id));
    int64_t written = 0;
    for (const ff_range *range = store->parts;
         range < store->parts + store->count && ff_writer_ok(writer); range++) {
        const int64_t fresh = range->first + range->count - written;
        if (fresh <= 0)
            continue;
        FF_TRY(load(store, *range, part, true, error));
        FF_TRY(check_alike(store, lead, part, error));
        FF_TRY(ff_model_write(writer, &lead->layout, &part->results, (int)(range->count - fresh),
                              (int)fresh, written, lead->header.units, error));
        written += fresh;
    }
    return FF_OK;
}

static ff_status join(ff_checkpoints *store, bool force, ff_part *lead, ff_part *part,
                      ff_error *error) {
    FF_TRY(ff_checkpoints_list(store, error));
    if (store->count == 0)
        return FF_REFUSE(error, "%s holds no finished part; run the shards first",
                         store->directory);
    FF_TRY(choose_lead(store, lead, part, error));
    FF_TRY(check_cover(store, &lead->header, error));
    ff_writer writer;
    FF_TRY(ff_writer_open(&writer, store->output, store->directory, force, error));
    FF_TRY(ff_writer_close(&writer, write_model(store, lead, part, &writer, error), error));
    for (size_t i = 0; i < store->count; i++)
        ff_checkpoints_drop(store, store->parts[i]);
    return FF_OK;
}

ff_status ff_checkpoints_join(ff_checkpoints *store, bool force, ff_error *error) {
    ff_part lead = {0}, part = {0};
    const ff_status status = join(store, force, &lead, &part, error);
    ff_part_free(&lead);
    ff_part_free(&part);
    return status;
}
