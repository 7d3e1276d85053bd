#include "imu_batch/io/report/page_text.hpp"

#include "imu_batch/io/report/assets.hpp"

namespace imu_batch {

std::string script_text(const Json& json) {
  std::string text;
  for (const char c : json_text(json, -1)) text += c == '<' ? std::string("\\u003c") : std::string(1, c);
  return text;
}

std::string page_text(std::string_view body, std::string_view data, std::string_view script) {
  return fmt::format(
      "{}{}<script id=\"data\" type=\"application/json\">{}</script>\n<script>{}</script>\n"
      "<script>{}{}</script>\n</body>\n</html>\n",
      report_assets::head(), body, data, report_assets::chart_library(), report_assets::widgets(), script);
}

}  // namespace imu_batch
