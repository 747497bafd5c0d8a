kernel_sources += files('expectation.cpp', 'removal.cpp', 'windows.cpp')
