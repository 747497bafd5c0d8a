kernel_sources += files('dynamics.cpp')
