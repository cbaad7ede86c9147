/* Results go to standard output. Progress and remarks go to standard error: as a bar on a
 * terminal, as plain lines in a log, or as JSON lines. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/cli/cli.h"

enum { BAR_WIDTH = 24, SECONDS_BETWEEN_LINES = 5 };

static void close_bar(console *out) {
    if (out->bar_open)
        (void)fputs("\r\033[K", stderr);
    out->bar_open = false;
}

static void print_json_message(const char *event, const char *text) {
    char quoted[2 * sizeof(ff_error)];
    size_t length = 0;
    for (; *text && length + 3 < sizeof quoted; text++) {
        if (*text == '"' || *text == '\\')
            quoted[length++] = '\\';
        quoted[length++] = (char)((unsigned char)*text < ' ' ? '?' : *text);
    }
    (void)fprintf(stderr, "{\"event\": \"%s\", \"message\": \"%.*s\"}\n", event, (int)length,
                  quoted);
}

static const char *json_number(double value, char out[32]) {
    (void)snprintf(out, 32, "%.6g", value);
    return isfinite(value) ? out : "null";
}

static int write_result(void *context, const char *text, size_t length) {
    console *out = context;
    close_bar(out);
    return !out->json && (fwrite(text, 1, length, stdout) != length || fflush(stdout) != 0);
}

static void note(void *context, const char *line) {
    console *out = context;
    if (out->quiet && strncmp(line, "warning", 7) != 0)
        return;
    close_bar(out);
    if (out->json)
        print_json_message("note", line);
    else
        (void)fprintf(stderr, "%s\n", line);
}

static void progress(void *context, const ff_progress *p) {
    console *out = context;
    const double rate = p->done > p->resumed ? (double)(p->done - p->resumed) / p->seconds : NAN,
                 left = (double)(p->total - p->done) / rate;
    char numbers[2][32], pace[64] = "";
    if (out->json) {
        (void)fprintf(stderr,
                      "{\"event\": \"progress\", \"done\": %" PRId64 ", \"total\": %" PRId64
                      ", \"seconds\": %.3f, \"units_per_second\": %s, \"seconds_left\": %s, "
                      "\"stage\": \"%s\"}\n",
                      p->done, p->total, p->seconds, json_number(rate, numbers[0]),
                      json_number(left, numbers[1]), p->stage ? p->stage : "");
        return;
    }
    if (out->quiet || p->total == 0 ||
        (!out->terminal && p->done < p->total &&
         p->seconds - out->last_line < SECONDS_BETWEEN_LINES))
        return;
    if (isfinite(left))
        (void)snprintf(pace, sizeof pace, ", %.4g units/s, %.0f:%02d:%02d left", rate,
                       floor(left / 3600), (int)fmod(left / 60, 60), (int)fmod(left, 60));
    char bar[BAR_WIDTH + 8] = "";
    if (out->terminal)
        (void)snprintf(bar, sizeof bar, "\r[%.*s%*s] ", (int)(BAR_WIDTH * p->done / p->total),
                       "########################",
                       BAR_WIDTH - (int)(BAR_WIDTH * p->done / p->total), "");
    (void)fprintf(stderr, "%s%" PRId64 "/%" PRId64 " unit%s (%d%%)%s%s%s%s", bar, p->done, p->total,
                  p->total == 1 ? "" : "s", (int)(100 * p->done / p->total), pace,
                  p->stage ? "; " : "", p->stage ? p->stage : "", out->terminal ? "\033[K" : "\n");
    out->bar_open = out->terminal;
    out->last_line = p->seconds;
}

static void summary(void *context, const ff_summary *s) {
    char numbers[2][32];
    if (((console *)context)->json)
        printf("{\"event\": \"summary\", \"units\": %" PRId64 ", \"failed\": %" PRId64
               ", \"resumed\": %" PRId64
               ", \"seconds\": %.3f, \"median_train_mse\": %s, \"median_holdout_mse\": %s"
               ", \"handed_over\": %" PRId64 "}\n",
               s->units, s->failed, s->resumed, s->seconds,
               json_number(s->median_train_mse, numbers[0]),
               json_number(s->median_holdout_mse, numbers[1]), s->handed_over);
}

ff_hooks console_hooks(console *out) {
    return (ff_hooks){.size = sizeof(ff_hooks),
                      .context = out,
                      .write = write_result,
                      .note = note,
                      .progress = progress,
                      .summary = summary};
}

void console_error(console *out, const ff_error *error) {
    close_bar(out);
    if (out->json)
        print_json_message(error->status == FF_STOPPED ? "stopped" : "error", error->message);
    else
        (void)fprintf(stderr, "fleetfit: %s\n", error->message);
}
