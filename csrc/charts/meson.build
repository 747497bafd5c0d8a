kernel_sources += files('charts.cpp')
