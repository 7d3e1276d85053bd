#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

Eigen::VectorXd Variables::value(const Registry& registry, GlobalId id) const {
  return registry[id].reference + registry[id].basis.lazyProduct((*this)[id]);
}

void Variables::conform(const Registry& registry) {
  state_variables.resize(registry.state_variables.size());
  const auto count = static_cast<Eigen::Index>(states.size());
  for (std::size_t k = 0; k < state_variables.size(); ++k) {
    const int size = registry.state_variables[k].size;
    if (state_variables[k].rows() != size || state_variables[k].cols() != count)
      state_variables[k].setZero(size, count);
  }
  globals.resize(registry.globals.size());
  for (std::size_t k = 0; k < globals.size(); ++k) {
    if (globals[k].size() != registry.globals[k].size()) globals[k].setZero(registry.globals[k].size());
  }
}

std::size_t FactorGraph::nearest_state(Stamp stamp) const {
  const auto later = std::lower_bound(stamps.begin(), stamps.end() - 1, stamp);
  const bool earlier_is_nearer = later != stamps.begin() && stamp - *(later - 1) <= *later - stamp;
  return static_cast<std::size_t>(later - stamps.begin()) - (earlier_is_nearer ? 1 : 0);
}

bool FactorGraph::has_loops() const {
  return std::any_of(factor_sets.begin(), factor_sets.end(), std::mem_fn(&FactorSet::closes_loops));
}

FactorGraph FactorGraph::without_loops() const {
  FactorGraph chain = *this;
  std::erase_if(chain.factor_sets, std::mem_fn(&FactorSet::closes_loops));
  return chain;
}

void linearize_touching(const FactorSet& set, const FactorGraph& graph, const Variables& values,
                        const Chunk& states, const FactorSink& use) {
  const Chunk wider{states.index, states.begin > 0 ? states.begin - 1 : 0, states.end};
  set.linearize(graph, values, wider, [&](const JacobianFactor& factor) {
    if (factor.state < states.begin && (!factor.is_between() || factor.loop_end)) return;
    if (factor.empty_rows > 0) return use(factor.without_empty_rows());
    use(factor);
  });
}

}  // namespace imu_batch
