#pragma once

#include <functional>

#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// What the keys of the source of this name start with: "priors." or "sources.NAME.".
std::string key_prefix(const std::string& name);

/// Puts a source's name before a message about it, and turns the keys in the message into that source's. For
/// example, "set priors.planar" becomes "odom: set sources.odom.planar". An empty name is the main source's.
std::string of_source(const std::string& name, std::string text);

/// The estimator calls the main source "priors". This gives a message about it the user's name instead, or
/// none if `name` is empty.
std::string with_main_source_named(const std::string& name, std::string text);

/// Runs work on one source, and passes its warnings and its error through `of_source`.
void on_behalf_of(const std::string& name, Warnings& warnings, const std::function<void(Warnings&)>& work);

}  // namespace imu_batch
