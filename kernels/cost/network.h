/* An input-convex network, and the derivatives that a solver needs of it.
 *
 *   a_l = U_l x + b_l + W_l z_(l-1)      z_l = softplus(a_l)      u(x) = o·z_last + c·x
 *
 * u is convex while W and o are non-negative. A schedule depends on ∇u alone, so u itself is never
 * formed. Differentiating the reverse pass along a direction v gives both ∇²u v and ∂(∇u·v)/∂θ. */
#ifndef FF_KERNELS_COST_NETWORK_H
#define FF_KERNELS_COST_NETWORK_H

#include "kernels/cost/network_shape.h"
#include "kernels/cost/softplus.h"

/* The rows of one hidden unit: z, dz/da, du/dz, and the tangents of a and of du/da. */
enum { UNIT_VALUE, UNIT_SLOPE, UNIT_ADJOINT, UNIT_TANGENT, UNIT_ADJOINT_TANGENT };

typedef struct {
    ff_network_shape shape;
    const lane *weights;
    lane *units;
} network;

FF_HOT lane *unit_rows(const network *n, int layer, int j) {
    return ROW(n->units, (layer * n->shape.width + j) * FF_UNIT_ROWS);
}

FF_HOT int input_weights(const network *n, int layer, int j) {
    return ff_network_layer(n->shape, layer) + j * n->shape.inputs;
}

FF_HOT int bias(const network *n, int layer, int j) {
    return input_weights(n, layer, n->shape.width) + j;
}

FF_HOT int hidden_weights(const network *n, int layer, int j) {
    return bias(n, layer, n->shape.width) + j * n->shape.width;
}

FF_HOT lane unit_adjoint(const lane *unit) { return AT(unit, UNIT_ADJOINT) * AT(unit, UNIT_SLOPE); }
FF_HOT lane unit_tangent(const lane *unit) { return AT(unit, UNIT_TANGENT) * AT(unit, UNIT_SLOPE); }

/* out += scale * in, over `count` rows. */
FF_HOT void add_scaled(lane *out, lane scale, const lane *in, int count) {
    for (int i = 0; i < count; i++)
        AT(out, i) = mad(scale, AT(in, i), AT(out, i));
}

/* Writes ∇u(x), and leaves the activations for network_hessian_product. */
FF_FN void network_gradient(const network *n, const lane *x, lane *gradient) {
    const int inputs = n->shape.inputs, width = n->shape.width, last = n->shape.depth - 1;
    const lane *output = ROW(n->weights, ff_network_layer(n->shape, last + 1));
    for (int layer = 0; layer <= last; layer++)
        for (int j = 0; j < width; j++) {
            lane *unit = unit_rows(n, layer, j);
            lane a = AT(n->weights, bias(n, layer, j)) +
                     dot(ROW(n->weights, input_weights(n, layer, j)), x, inputs);
            for (int i = 0; layer > 0 && i < width; i++)
                a = mad(AT(n->weights, hidden_weights(n, layer, j) + i),
                        AT(unit_rows(n, layer - 1, i), UNIT_VALUE), a);
            AT(unit, UNIT_SLOPE) = softplus(a, layer < last ? ROW(unit, UNIT_VALUE) : NULL);
            AT(unit, UNIT_ADJOINT) = layer < last ? ZERO : AT(output, j);
        }
    for (int i = 0; i < inputs; i++)
        AT(gradient, i) = AT(output, width + i);
    for (int layer = last; layer >= 0; layer--)
        for (int j = 0; j < width; j++) {
            lane pull = unit_adjoint(unit_rows(n, layer, j));
            add_scaled(gradient, pull, ROW(n->weights, input_weights(n, layer, j)), inputs);
            for (int i = 0; layer > 0 && i < width; i++)
                add_scaled(ROW(unit_rows(n, layer - 1, i), UNIT_ADJOINT), pull,
                           ROW(n->weights, hidden_weights(n, layer, j) + i), 1);
        }
}

/* Writes ∇²u v at the last gradient's point, and leaves the tangents for network_mixed. */
FF_FN void network_hessian_product(const network *n, const lane *v, lane *bent) {
    const int inputs = n->shape.inputs, width = n->shape.width, last = n->shape.depth - 1;
    for (int layer = 0; layer <= last; layer++)
        for (int j = 0; j < width; j++) {
            lane *unit = unit_rows(n, layer, j);
            lane a = dot(ROW(n->weights, input_weights(n, layer, j)), v, inputs);
            for (int i = 0; layer > 0 && i < width; i++)
                a = mad(AT(n->weights, hidden_weights(n, layer, j) + i),
                        unit_tangent(unit_rows(n, layer - 1, i)), a);
            AT(unit, UNIT_TANGENT) = a;
            AT(unit, UNIT_ADJOINT_TANGENT) =
                AT(unit, UNIT_ADJOINT) * (1.0 - AT(unit, UNIT_SLOPE)) * a;
        }
    for (int i = 0; i < inputs; i++)
        AT(bent, i) = ZERO;
    for (int layer = last; layer >= 0; layer--)
        for (int j = 0; j < width; j++) {
            lane *unit = unit_rows(n, layer, j);
            lane pull = AT(unit, UNIT_ADJOINT_TANGENT) *= AT(unit, UNIT_SLOPE);
            add_scaled(bent, pull, ROW(n->weights, input_weights(n, layer, j)), inputs);
            for (int i = 0; layer > 0 && i < width; i++)
                add_scaled(ROW(unit_rows(n, layer - 1, i), UNIT_ADJOINT_TANGENT), pull,
                           ROW(n->weights, hidden_weights(n, layer, j) + i), 1);
        }
}

/* Adds `scale` times ∂(∇u·v)/∂θ to `sum`, which is laid out like the weights. */
FF_FN void network_mixed(const network *n, const lane *x, const lane *v, lane scale, lane *sum) {
    const int inputs = n->shape.inputs, width = n->shape.width, last = n->shape.depth - 1;
    for (int layer = 0; layer <= last; layer++)
        for (int j = 0; j < width; j++) {
            const lane *unit = unit_rows(n, layer, j);
            lane pull = scale * unit_adjoint(unit),
                 tangent = scale * AT(unit, UNIT_ADJOINT_TANGENT);
            add_scaled(ROW(sum, input_weights(n, layer, j)), tangent, x, inputs);
            add_scaled(ROW(sum, input_weights(n, layer, j)), pull, v, inputs);
            AT(sum, bias(n, layer, j)) += tangent;
            for (int i = 0; layer > 0 && i < width; i++) {
                const lane *below = unit_rows(n, layer - 1, i);
                AT(sum, hidden_weights(n, layer, j) + i) +=
                    mad(tangent, AT(below, UNIT_VALUE), pull * unit_tangent(below));
            }
        }
    lane *output = ROW(sum, ff_network_layer(n->shape, last + 1));
    for (int j = 0; j < width; j++)
        AT(output, j) += scale * unit_tangent(unit_rows(n, last, j));
    add_scaled(ROW(output, width), scale, v, inputs);
}

#endif
