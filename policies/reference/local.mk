noinst_LIBRARIES += libreference.a
libreference_a_SOURCES = policies/reference/world.h policies/reference/reference.h policies/reference/reference.c
