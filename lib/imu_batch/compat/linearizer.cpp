#include "imu_batch/compat/linearizer.hpp"

#include "imu_batch/compat/translation.hpp"
#include "imu_batch/solver/normal_equations.hpp"

namespace imu_batch {

Linearizer::Linearizer(const Graph& graph, const Values& values)
    : translation_(std::make_shared<detail::GraphTranslation>(graph, values)) {}

void Linearizer::visit(const Chunk& states, const std::function<void(const LinearFactor&)>& use) const {
  const FactorGraph& graph = translation_->graph;
  Workspace memory;
  const auto show = [&](const FactorSet* set, const JacobianFactor& factor) {
    // A LinearFactor's border has all the globals.
    const Block border = memory.as(factor.rows(), 1 + graph.registry.border_size());
    clear(border);
    as_matrix(border).leftCols(factor.border.columns) = as_matrix(factor.border);
    use({translation_->kind_of(set), factor.index, factor.state, factor.first_entry, factor.by_state,
         factor.by_next, border, factor.weight, factor.cost});
  };
  // Callers get the factors state by state: those that lead to one, then its priors.
  const detail::GraphTranslation& parts = *translation_;
  const auto visit_set = [&](const FactorSet* set, std::size_t state, bool between) {
    set->linearize(graph, parts.variables, {states.index, state, state + 1},
                   [&](const JacobianFactor& factor) {
                     if (factor.is_between() == between) show(set, factor);
                   });
  };
  for (std::size_t i = states.begin; i <= states.end; ++i) {
    const std::size_t before = i > 0 ? i - 1 : 0;
    visit_set(i > 0 ? static_cast<const FactorSet*>(&parts.links) : &parts.anchor, before, i > 0);
    visit_set(&parts.drift, before, i > 0);
    if (i < states.end) visit_set(&parts.priors, i, false);
  }
}

Linearization linearize(const Graph& graph, const Values& values, Chain& chain) {
  const detail::GraphTranslation translation(graph, values);
  const Assembly result = assemble(translation.graph, translation.variables, chain);
  return {result.cost, result.factorized};
}

}  // namespace imu_batch
