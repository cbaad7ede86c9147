#include "host/import/containers/unpack.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/import/containers/archive.h"
#include "host/import/containers/xlsx.h"
#include "host/util/text_stream.h"

enum { DEEPEST = 4, HEAD_BYTES = 512 };

/* A file's name without its directory and extensions: a.csv.gz gives a. */
static char *stem_of(const char *path) {
    static const char *const packed[] = {".gz", ".zip", ".bz2", ".xz", ".zst"};
    const char *slash = strrchr(path, '/');
    char *stem = strdup(slash ? slash + 1 : path);
    for (bool again = stem != NULL; again;) {
        char *dot = strrchr(stem, '.');
        again = false;
        for (int i = 0; dot && dot > stem && i < FF_COUNT(packed); i++)
            again = again || ff_same_word(dot, packed[i]);
        if (dot && dot > stem)
            *dot = '\0';
    }
    return stem;
}

/* What a file that is no table is, with its cure; or NULL. */
static const char *foreign_format(const char *head, size_t count) {
    static const struct {
        const char *magic, *words;
    } formats[] = {
        {"PAR1",
         "a Parquet file; read it with pandas, and use Fleet.from_frame of the Python package"},
        {"ARROW1", "an Arrow or Feather file; read it with pandas, and use Fleet.from_frame of the "
                   "Python package"},
        {"\x89HDF", "an HDF5 file; give a fleet to fit or to --append, and tables to import"},
        {"\xD0\xCF\x11\xE0", "an old (xls) or encrypted Excel workbook; save it as xlsx or CSV"},
        {"%PDF", "a PDF; download the data as CSV"},
        {"SQLite format", "an SQLite database; export its table as CSV"},
        {"7z\xBC\xAF", "a 7-Zip archive; unpack it first"},
        {"Rar!", "a RAR archive; unpack it first"},
        {"<?xml", "XML; download the data as CSV"},
        {"<!DOCTYPE", "a web page; download the data as CSV"},
        {"<html", "a web page; download the data as CSV"},
        {"{\"", "JSON; download the data as CSV"},
        {"[{", "JSON; download the data as CSV"}};
    for (int i = 0; i < FF_COUNT(formats); i++)
        if (count >= strlen(formats[i].magic) &&
            memcmp(head, formats[i].magic, strlen(formats[i].magic)) == 0)
            return formats[i].words;
    size_t controls = 0;
    for (size_t i = 0; i < count; i++)
        controls += (head[i] > 0 && head[i] < '\t') || (head[i] > '\r' && head[i] < 26);
    const bool marked =
        count >= 4 && (memcmp(head, "\xFF\xFE", 2) == 0 || memcmp(head, "\xFE\xFF", 2) == 0);
    return !marked && controls > 2 + count / 40
               ? "not text, nor a zip, gzip or xlsx file; save the data as CSV"
               : NULL;
}

/* An archive may hold other things beside its tables. */
static ff_status pass_over(ff_sources *sources, const ff_source *source, const char *what,
                           ff_error *error) {
    if (!source->member)
        return FF_REFUSE(error, "%s is %s", source->name, what);
    sources->skipped++;
    if (!*sources->first_skipped)
        ff_format(sources->first_skipped, sizeof sources->first_skipped, "%.250s is %s",
                  source->name, what);
    return FF_OK;
}

static ff_status expand(ff_sources *sources, const ff_source *source, int depth, ff_error *error);

// NOLINTNEXTLINE(misc-no-recursion): as deep as DEEPEST
static ff_status expand_member(ff_sources *sources, ff_archive *archive, int depth,
                               ff_error *error) {
    const int64_t offset = sources->bytes;
    ff_span block = {"", 0};
    do {
        FF_TRY(ff_archive_read(archive, &block, error));
        FF_TRY(ff_sources_write(sources, block.text, block.length, error));
    } while (block.length > 0);
    char name[PATH_MAX];
    ff_source member = ff_sources_unpacked(sources, archive->source, offset);
    if (!archive->member)
        return expand(sources, &member, depth + 1, error);
    member.name = ff_format(name, sizeof name, "%s:%s", archive->source->name, archive->member);
    ff_make_printable(name);
    member.stem = stem_of(archive->member);
    member.member = true;
    const ff_status status =
        member.stem ? expand(sources, &member, depth + 1, error) : FF_NO_MEMORY(error);
    free(member.stem);
    return status;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as DEEPEST
static ff_status expand(ff_sources *sources, const ff_source *source, int depth, ff_error *error) {
    char head[HEAD_BYTES] = {0};
    const int64_t count = ff_source_read(source, head, sizeof head, 0);
    if (count < 0)
        return FF_FAIL(error, FF_FAILED, "%s: reading failed: %s", source->name, strerror(errno));
    if (!ff_is_archive(head, (size_t)count)) {
        const char *foreign = foreign_format(head, (size_t)count);
        return foreign ? pass_over(sources, source, foreign, error)
                       : ff_sources_keep(sources, *source, error);
    }
    if (depth == DEEPEST)
        return FF_REFUSE(error, "%s: archives are nested over %d deep; unpack the outer ones first",
                         source->name, DEEPEST);
    bool workbook = false;
    if (memcmp(head, "PK", 2) == 0)
        FF_TRY(ff_xlsx_expand(sources, source, &workbook, error));
    if (workbook)
        return FF_OK;
    ff_archive archive;
    ff_status status = ff_archive_open(&archive, source, sources->most_bytes, error);
    while (status == FF_OK && (status = ff_archive_next(&archive, error)) == FF_OK)
        status = expand_member(sources, &archive, depth, error);
    ff_archive_close(&archive);
    return status == FF_STOPPED ? FF_OK : status;
}

static ff_status expand_file(ff_sources *sources, ff_source source, FILE *file, ff_error *error) {
    struct stat about;
    if (file != stdin && fstat(fileno(file), &about) == 0 && S_ISREG(about.st_mode)) {
        source.descriptor = fileno(file);
        source.length = about.st_size;
        return expand(sources, &source, 0, error);
    }
    const int64_t offset = sources->bytes;
    char block[1 << 14];
    for (size_t count = sizeof block; count == sizeof block;) {
        count = fread(block, 1, sizeof block, file);
        FF_TRY(ff_sources_write(sources, block, count, error));
    }
    if (ferror(file))
        return FF_FAIL(error, FF_FAILED, "%s: reading failed: %s", source.name, strerror(errno));
    source = ff_sources_unpacked(sources, &source, offset);
    return expand(sources, &source, 0, error);
}

static ff_status add_given(ff_sources *sources, ff_given_table given, int origin, ff_error *error) {
    const ff_table *input = given.table;
    if (!input->name)
        return FF_REFUSE(error, "ff_table: set name");
    const bool is_file = ff_given_as_file(given), piped = is_file && strcmp(input->name, "-") == 0;
    const size_t known = sources->count;
    char name[PATH_MAX];
    FILE *file = stdin;
    *sources->first_skipped = '\0';
    if (is_file && !piped)
        FF_TRY(ff_open_text(input->name, &file, error));
    const ff_source source = {
        .name = ff_format(name, sizeof name, "%s", piped ? "standard input" : input->name),
        .stem = stem_of(piped ? "stdin" : input->name),
        .columns = given.columns,
        .path = is_file ? input->name : NULL,
        .bytes = input->bytes,
        .length = (int64_t)input->length,
        .origin = origin};
    const ff_status status = !source.stem    ? FF_NO_MEMORY(error)
                             : given.columns ? ff_sources_keep(sources, source, error)
                             : input->bytes  ? expand(sources, &source, 0, error)
                                             : expand_file(sources, source, file, error);
    free(source.stem);
    if (file != stdin)
        (void)fclose(file);
    if (status == FF_OK && sources->count == known)
        return FF_REFUSE(error, "%s holds no CSV file and no visible xlsx sheet; %s", name,
                         *sources->first_skipped ? sources->first_skipped
                                                 : "save the data as one of those");
    if (*sources->first_skipped)
        ff_text_add(&sources->remarks, "  left out: %s\n", sources->first_skipped);
    return status == FF_OK && sources->remarks.failed ? FF_NO_MEMORY(error) : status;
}

ff_given_table ff_given_table_at(const ff_tables *tables, int number) {
    const bool prices = number >= tables->count;
    const ff_columns *const *columns = prices ? tables->price_columns : tables->columns;
    const int at = prices ? number - tables->count : number;
    return (ff_given_table){&(prices ? tables->price_table : tables->table)[at],
                            columns ? columns[at] : NULL};
}

ff_status ff_sources_find(ff_sources *sources, const ff_tables *tables, ff_error *error) {
    if (tables->count < 0 || tables->price_count < 0 || (tables->count > 0 && !tables->table) ||
        (tables->price_count > 0 && !tables->price_table))
        return FF_REFUSE(error, "there is nothing to import; name a CSV file");
    for (int i = 0; i < tables->count + tables->price_count; i++)
        FF_TRY(add_given(sources, ff_given_table_at(tables, i), i, error));
    return FF_OK;
}
