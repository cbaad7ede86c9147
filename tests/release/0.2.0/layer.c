/* A QP as a layer: projects a point onto the simplex, and differentiates the first coordinate of
 * the answer. Minimise ½ yᵀy − pointᵀy subject to Σy = 1 and y ≥ 0. */
#include <math.h>
#include <stdio.h>

#include <fleetfit/layer.h>

int main(void) {
    const double Q[] = {1, 0, 0, 0, 1, 0, 0, 0, 1}, q[] = {-0.9, -0.5, 0.4};
    const double A[] = {1, 1, 1}, b[] = {1};
    const double G[] = {-1, 0, 0, 0, -1, 0, 0, 0, -1}, h[] = {0, 0, 0};
    const double slope[] = {1, 0, 0};
    double y[3], equality_dual[1], inequality_dual[3], slack[3], by_q[3];
    int outcome;
    const ff_dense_problem problem = {.size = sizeof problem,
                                      .count = 1,
                                      .variables = 3,
                                      .equalities = 1,
                                      .inequalities = 3,
                                      .Q = Q,
                                      .q = q,
                                      .A = A,
                                      .b = b,
                                      .G = G,
                                      .h = h};
    const ff_dense_solution solution = {sizeof solution, &outcome,        y,
                                        equality_dual,   inequality_dual, slack};
    const ff_dense_gradient gradient = {.size = sizeof gradient, .y = slope, .q = by_q};

    ff_layer *layer = NULL;
    ff_error error;
    const int failed = ff_layer_create(NULL, &layer, &error) != FF_OK ||
                       ff_dense_forward(layer, &problem, &solution, &error) != FF_OK ||
                       ff_dense_backward(layer, &problem, &solution, &gradient, &error) != FF_OK;
    ff_layer_destroy(layer);
    if (failed) {
        (void)fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    printf("y = (%.3f, %.3f, %.3f), and dy0/dq = (%.3f, %.3f, %.3f)\n", y[0], y[1], y[2], by_q[0],
           by_q[1], by_q[2]);
    return !(fabs(y[0] - 0.7) < 1e-6 && fabs(by_q[0] + 0.5) < 1e-6);
}
