/* The chain's arithmetic once more, in single precision.
 *
 * C has no templates, so the same headers are included again while every name that depends on the
 * precision stands for that name with `_single` added. A name that is missing here is defined
 * twice, which does not compile. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_SINGLE_H
#define FF_KERNELS_CHAIN_INTERIOR_SINGLE_H

#include "kernels/chain/interior/passes.h"
#include "kernels/single.h"

#define lane FF_TYPED(lane)
#define mask FF_TYPED(mask)
#define splat FF_TYPED(splat)
#define pick FF_TYPED(pick)
#define only FF_TYPED(only)
#define invert FF_TYPED(invert)
#define any_lane FF_TYPED(any_lane)
#define magnitude FF_TYPED(magnitude)
#define root FF_TYPED(root)
#define mad FF_TYPED(mad)
#define least FF_TYPED(least)
#define most FF_TYPED(most)
#define no_lanes FF_TYPED(no_lanes)
#define is_number FF_TYPED(is_number)
#define is_finite FF_TYPED(is_finite)
#define clamp FF_TYPED(clamp)
#define put FF_TYPED(put)
#define team_reduce FF_TYPED(team_reduce)
#define team_value_at FF_TYPED(team_value_at)
#define warp_neighbour FF_TYPED(warp_neighbour)
#define team_neighbour FF_TYPED(team_neighbour)
#define team_sum FF_TYPED(team_sum)
#define team_most FF_TYPED(team_most)

#define chain FF_TYPED(chain)
#define available_share FF_TYPED(available_share)
#define step_rows FF_TYPED(step_rows)
#define forget_rows FF_TYPED(forget_rows)
#define row_at FF_TYPED(row_at)
#define step_value FF_TYPED(step_value)
#define slack_inverse FF_TYPED(slack_inverse)
#define invert_slacks FF_TYPED(invert_slacks)
#define per_slack FF_TYPED(per_slack)
#define barrier_curvature FF_TYPED(barrier_curvature)
#define step_hessian FF_TYPED(step_hessian)
#define step_slope FF_TYPED(step_slope)
#define dual_residual FF_TYPED(dual_residual)
#define slack_fall FF_TYPED(slack_fall)
#define balance_residual FF_TYPED(balance_residual)
#define chain_equations FF_TYPED(chain_equations)
#define chain_carry FF_TYPED(chain_carry)
#define pose_step FF_TYPED(pose_step)
#define invert_hessians FF_TYPED(invert_hessians)
#define step_schur FF_TYPED(step_schur)
#define factor_step FF_TYPED(factor_step)
#define sweep_back FF_TYPED(sweep_back)
#define sweep_forward FF_TYPED(sweep_forward)
#define newton_dual FF_TYPED(newton_dual)
#define clipped_change FF_TYPED(clipped_change)
#define move_variable FF_TYPED(move_variable)
#define step_map FF_TYPED(step_map)
#define apply_map FF_TYPED(apply_map)
#define compose_maps FF_TYPED(compose_maps)
#define scan_maps FF_TYPED(scan_maps)
#define p_from_later FF_TYPED(p_from_later)
#define k_from_later FF_TYPED(k_from_later)
#define energy_from_earlier FF_TYPED(energy_from_earlier)
#define eliminate_step FF_TYPED(eliminate_step)
#define nu_from_later FF_TYPED(nu_from_later)
#define energy_fall FF_TYPED(energy_fall)
#define energy_before FF_TYPED(energy_before)
#define complementarity FF_TYPED(complementarity)
#define complementarity_begin FF_TYPED(complementarity_begin)
#define complementarity_add FF_TYPED(complementarity_add)
#define complementarity_end FF_TYPED(complementarity_end)
#define measure_complementarity FF_TYPED(measure_complementarity)
#define mean_infeasibility FF_TYPED(mean_infeasibility)
#define linearise FF_TYPED(linearise)
#define clipped_newton_step FF_TYPED(clipped_newton_step)
#define clipped_square FF_TYPED(clipped_square)
#define target_at FF_TYPED(target_at)
#define next_target FF_TYPED(next_target)
#define share_to_keep FF_TYPED(share_to_keep)

#define FF_TYPED(name) name##_single
#undef FF_IN_SINGLE
#define FF_IN_SINGLE 1

#include "kernels/derived.h"

#include "kernels/collective.h"

/* Without their guards, passes.h and the three headers beneath it are read again. */
#undef FF_KERNELS_CHAIN_PROBLEM_H
#undef FF_KERNELS_CHAIN_INTERIOR_STEP_H
#undef FF_KERNELS_CHAIN_INTERIOR_SCAN_H
#undef FF_KERNELS_CHAIN_INTERIOR_PASSES_H
#include "kernels/chain/problem.h"

#include "kernels/chain/interior/passes.h"

#undef FF_TYPED
#define FF_TYPED(name) name
#undef FF_IN_SINGLE
#define FF_IN_SINGLE 0

#endif
