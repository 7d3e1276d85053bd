#include "imu_batch/compat/ceres_graph.hpp"

#include "imu_batch/compat/translation.hpp"
#include "imu_batch/solver/ceres_adapter.hpp"

namespace imu_batch {

struct CeresGraph::Parts {
  Parts(const Graph& graph, const Values& values)
      : translation(graph, values), adapter(translation.graph, translation.variables) {}

  detail::GraphTranslation translation;
  CeresAdapter adapter;
};

CeresGraph::CeresGraph(const Graph& graph, const Values& values)
    : parts_(std::make_shared<Parts>(graph, values)) {}

ceres::Problem& CeresGraph::problem() { return parts_->adapter.problem(); }
Values CeresGraph::values() const { return parts_->translation.values_of(parts_->adapter.values()); }
std::vector<double*> CeresGraph::state_blocks(std::size_t i) { return parts_->adapter.state_blocks(i); }

}  // namespace imu_batch
