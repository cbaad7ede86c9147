/* A general agent's description: the group /agent of a fleet file. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/io/fleet.h"

typedef struct {
    ff_h5_file *file;
    ff_agent *agent;
    ff_entry *entries;
    size_t capacity;
} reader;

static const char *const block_names[FF_BLOCKS] = {"Q", "q", "A", "b", "G", "h"};

/* Reads a whole dataset into new memory; an absent one gives zeros. */
static ff_status read_whole(const ff_h5_data *data, size_t count, double **values,
                            ff_error *error) {
    *values = calloc(count + 1, sizeof **values);
    return *values ? ff_h5_numbers(data, 0, data->rows, *values, error) : FF_NO_MEMORY(error);
}

static ff_status read_names(const reader *r, ff_names *names, ff_error *error) {
    ff_h5_data data;
    FF_TRY(ff_h5_dataset(r->file, "/agent/parameter/name", FF_H5_TEXT | FF_H5_REQUIRED, FF_ANY, 0,
                         &data, error));
    if (data.rows < 1 || data.rows > FF_MAX_VALUES)
        return FF_REFUSE(error, "%s: %s must name from 1 to %d parameters", r->file->path,
                         data.name, FF_MAX_VALUES);
    FF_TRY(ff_h5_unique(&data, error));
    FF_TRY(ff_h5_strings(&data, 0, data.rows, names, error));
    r->agent->parameters = (int)data.rows;
    for (int k = 0; k < r->agent->parameters; k++) {
        const char *name = ff_name(names, (size_t)k);
        size_t length = 0;
        while (ff_is_letter(name[length]) ||
               (length && (ff_is_digit(name[length]) || name[length] == '_')))
            length++;
        if (name[length] || length >= FF_VALUE_NAME_BYTES || strcmp(name, "name") == 0 ||
            strcmp(name, "windows") == 0)
            return FF_REFUSE(error,
                             "%s: %s has '%.60s'; use up to %d letters, digits and underscores, "
                             "and neither 'name' nor 'windows'",
                             r->file->path, data.name, name, FF_VALUE_NAME_BYTES - 1);
        memcpy(r->agent->name[k], name, length);
    }
    return FF_OK;
}

static ff_status read_ranges(const reader *r, ff_error *error) {
    ff_agent *agent = r->agent;
    const struct {
        const char *name;
        double *values, fallback;
    } columns[] = {{"/agent/parameter/start", agent->start, NAN},
                   {"/agent/parameter/lower", agent->lower, -INFINITY},
                   {"/agent/parameter/upper", agent->upper, INFINITY},
                   {"/agent/parameter/scale", agent->scale, NAN}};
    for (int i = 0; i < FF_COUNT(columns); i++) {
        ff_h5_data data;
        FF_TRY(ff_h5_dataset(r->file, columns[i].name, i == 0 ? FF_H5_REQUIRED : 0,
                             agent->parameters, 0, &data, error));
        FF_TRY(ff_h5_numbers(&data, 0, agent->parameters, columns[i].values, error));
        for (int k = 0; k < agent->parameters; k++)
            if (!data.id || isnan(columns[i].values[k]))
                columns[i].values[k] = columns[i].fallback;
    }
    for (int k = 0; k < agent->parameters; k++) {
        if (isnan(agent->scale[k]))
            agent->scale[k] = agent->start[k] != 0.0 ? fabs(agent->start[k]) : 1.0;
        if (!(agent->lower[k] <= agent->start[k] && agent->start[k] <= agent->upper[k] &&
              agent->scale[k] > 0.0 && isfinite(agent->scale[k] + agent->start[k])))
            return FF_REFUSE(error,
                             "%s: /agent/parameter: %s needs lower <= start <= upper, a finite "
                             "start and a positive scale",
                             r->file->path, agent->name[k]);
    }
    return FF_OK;
}

/* Moves the marked entries of a block from `known` to the list of entries. */
static ff_status take_unknowns(reader *r, int block, const ff_h5_data *marks, const double *labels,
                               double *known, ff_error *error) {
    ff_agent_view *view = &r->agent->view;
    for (int64_t i = 0; i < marks->rows * marks->columns; i++) {
        if (labels[i] == 0.0)
            continue;
        if (!(labels[i] >= 1.0 && labels[i] <= r->agent->parameters &&
              labels[i] == floor(labels[i])))
            return FF_REFUSE(
                error, "%s: %s holds %g; use 0 for known, or a parameter's number from 1 to %d",
                r->file->path, marks->name, labels[i], r->agent->parameters);
        if (!ff_grow(&r->entries, &r->capacity, (size_t)view->entries + 1, sizeof *r->entries) ||
            !r->entries)
            return FF_NO_MEMORY(error);
        view->entry = r->entries;
        r->entries[view->entries++] =
            (ff_entry){block, (int)(i / marks->columns), (int)(i % marks->columns),
                       (int)labels[i] - 1, known[i]};
        known[i] = 0.0;
    }
    return FF_OK;
}

static ff_status check_finite(const ff_h5_data *data, const double *values, bool may_be_open,
                              ff_error *error) {
    for (int64_t i = 0; i < data->rows * data->columns; i++)
        if (!isfinite(values[i]) && !(may_be_open && values[i] > 0.0))
            return FF_REFUSE(
                error,
                "%s: %s holds %g; give finite numbers, and mark unknown entries in /agent/unknown",
                data->file->path, data->name, values[i]);
    return FF_OK;
}

static ff_status read_block(reader *r, int block, int rows, ff_error *error) {
    ff_agent_view *view = &r->agent->view;
    const int shape = block % 2 ? 0 : FF_H5_MATRIX, columns = block % 2 ? 1 : view->variables;
    const size_t count = (size_t)rows * (size_t)columns;
    char name[32];
    ff_h5_data data, marks;
    FF_TRY(ff_h5_dataset(r->file,
                         ff_format(name, sizeof name, "/agent/unknown/%s", block_names[block]),
                         shape, rows, columns, &marks, error));
    const int needed = marks.id || (block > FF_BLOCK_COST && rows > 0) ? FF_H5_REQUIRED : 0;
    FF_TRY(ff_h5_dataset(r->file, ff_format(name, sizeof name, "/agent/%s", block_names[block]),
                         shape | needed, rows, columns, &data, error));
    double *known = NULL, *labels = NULL;
    ff_status status = read_whole(&data, count, &known, error);
    view->known[block] = known;
    if (status == FF_OK)
        status = check_finite(&data, known, block == FF_BLOCK_H, error);
    if (status == FF_OK)
        status = read_whole(&marks, count, &labels, error);
    if (status == FF_OK)
        status = take_unknowns(r, block, &marks, labels, known, error);
    free(labels);
    return status;
}

static ff_status read_response(const reader *r, int steps, ff_error *error) {
    ff_agent_view *view = &r->agent->view;
    ff_h5_data response, equalities, inequalities;
    FF_TRY(
        ff_h5_dataset(r->file, "/agent/response", FF_H5_MATRIX, steps, FF_ANY, &response, error));
    FF_TRY(ff_h5_dataset(r->file, "/agent/b", 0, FF_ANY, 0, &equalities, error));
    FF_TRY(ff_h5_dataset(r->file, "/agent/h", 0, FF_ANY, 0, &inequalities, error));
    const int64_t variables = response.id ? response.columns : steps;
    if (variables < 1 || variables > FF_MAX_DENSE_SIZE || steps > FF_MAX_DENSE_SIZE ||
        equalities.rows > FF_MAX_DENSE_SIZE || inequalities.rows > FF_MAX_DENSE_SIZE)
        return FF_REFUSE(error,
                         "%s: /agent may have up to %d each of steps, variables, equalities and "
                         "inequalities; make it smaller",
                         r->file->path, FF_MAX_DENSE_SIZE);
    *view = (ff_agent_view){.variables = (int)variables,
                            .equalities = (int)equalities.rows,
                            .inequalities = (int)inequalities.rows};
    double *values = NULL;
    const ff_status status = read_whole(&response, (size_t)(steps * variables), &values, error);
    view->response = values;
    FF_TRY(status);
    for (int t = 0; !response.id && t < steps; t++)
        values[t * variables + t] = -1.0;
    return check_finite(&response, values, false, error);
}

ff_status ff_agent_read(ff_h5_file *file, int steps, ff_agent **agent, ff_error *error) {
    bool exists;
    *agent = NULL;
    FF_TRY(ff_h5_exists(file, "/agent", &exists, error));
    if (!exists)
        return FF_OK;
    reader r = {.file = file, .agent = *agent = calloc(1, sizeof **agent)};
    ff_names names = {0};
    const ff_status status = r.agent ? read_names(&r, &names, error) : FF_NO_MEMORY(error);
    ff_names_free(&names);
    FF_TRY(status);
    FF_TRY(read_ranges(&r, error));
    FF_TRY(read_response(&r, steps, error));
    const ff_agent_view *view = &r.agent->view;
    const int rows[] = {view->variables, view->equalities, view->inequalities};
    for (int block = 0; block < FF_BLOCKS; block++)
        FF_TRY(read_block(&r, block, rows[block / 2], error));
    return FF_OK;
}

void ff_agent_free(ff_agent *agent) {
    if (!agent)
        return;
    for (int block = 0; block < FF_BLOCKS; block++)
        free((void *)agent->view.known[block]);
    free((void *)agent->view.response);
    free((void *)agent->view.entry);
    free(agent);
}
