// Finds SciPy's BLAS and LAPACK in the capsules of its Cython modules.
#include "support/lapack.hpp"

#include <string>
#include <string_view>

#include "bindings/common.hpp"

namespace simvalid::bindings {
namespace {

// "void (char *, int *, ..._d *)" → "cid", with 'l' for a 64-bit integer and '?' for the unknown.
std::string spell(std::string_view signature) {
  std::string letters;
  std::size_t start = signature.find('(') + 1;
  for (auto end = signature.find(" *"); end != std::string_view::npos;
       start = end + 4, end = signature.find(" *", start)) {
    const std::string_view type = signature.substr(start, end - start);
    if (type == "char") {
      letters += 'c';
    } else if (type == "int") {
      letters += 'i';
    } else if (type.ends_with("int64_t") || type.ends_with("int64")) {
      letters += 'l';
    } else {
      letters += type == "double" || type.ends_with("_d") ? 'd' : '?';
    }
  }
  return letters;
}

}  // namespace

void load_lapack() {
  for (lapack::Routine* routine : lapack::kRoutines) {
    const std::string name(routine->name);
    const std::string library = "scipy.linalg.cython_" + std::string(routine->library);
    const py::capsule capsule =
        py::module_::import(library.c_str()).attr("__pyx_capi__")[name.c_str()];

    std::string wide(routine->arguments);
    std::ranges::replace(wide, 'i', 'l');
    const std::string found = spell(capsule.name());
    if (found != routine->arguments && found != wide) {
      throw py::import_error("SciPy's " + name + " has an unknown signature: " + capsule.name());
    }
    routine->address = capsule.get_pointer();
    routine->wide_integers = found == wide;
  }
}

}  // namespace simvalid::bindings
