kernel_sources += files('svm.cpp')
