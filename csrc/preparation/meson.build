kernel_sources += files('prepare.cpp')
