AC_INIT([ripplecache], [0.2.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_SRCDIR([server/main.c])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_SUBST([ARFLAGS], [cr])
AC_PROG_CC
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_RANLIB

m4_ifndef([PKG_PROG_PKG_CONFIG], [m4_fatal([pkg-config is missing; on Debian: apt-get install pkg-config])])
PKG_PROG_PKG_CONFIG

dnl Every missing package is named at once, so that one install is enough.
missing=
AC_DEFUN([NEED_MODULE], [PKG_CHECK_MODULES([$1], [$2], [], [missing="$missing $3"])])
NEED_MODULE([MHD], [libmicrohttpd >= 0.9.75], [libmicrohttpd-dev])
NEED_MODULE([CURL], [libcurl >= 7.87], [libcurl4-openssl-dev])
NEED_MODULE([CJSON], [libcjson], [libcjson-dev])
NEED_MODULE([EXPAT], [expat], [libexpat1-dev])
NEED_MODULE([INIH], [inih], [libinih-dev])
NEED_MODULE([ZLIB], [zlib], [zlib1g-dev])
NEED_MODULE([SODIUM], [libsodium], [libsodium-dev])
NEED_MODULE([GNUTLS], [gnutls >= 3.6.3], [libgnutls28-dev])
NEED_MODULE([XXHASH], [libxxhash >= 0.8], [libxxhash-dev])
NEED_MODULE([CHECK], [check], [check])
AC_SEARCH_LIBS([dlopen], [dl])
AC_CHECK_HEADER([ev.h], [], [missing="$missing libev-dev"])
AC_CHECK_HEADER([uthash.h], [], [missing="$missing uthash-dev"])
AS_IF([test -n "$missing"], [AC_MSG_ERROR([missing packages; on Debian: apt-get install$missing])])

dnl Before 8.9, only with OpenSSL does libcurl keep the authorities that it has parsed. Debian's flavours share their
dnl headers, and libcurl.so.4 is the one for OpenSSL, so it is taken whichever development package is installed.
AC_MSG_CHECKING([how to link libcurl])
other_libs=$LIBS
by_soname=$(echo " $CURL_LIBS " | sed 's/ -lcurl / -l:libcurl.so.4 /')
LIBS="$by_soname $LIBS"
AC_LINK_IFELSE([AC_LANG_CALL([], [curl_version])], [CURL_LIBS=$by_soname])
LIBS=$other_libs
AC_MSG_RESULT([$CURL_LIBS])

AC_ARG_WITH([nghttp2], [AS_HELP_STRING([--without-nghttp2], [serve only HTTP/1.1])])
AS_IF([test "x$with_nghttp2" != xno], [PKG_CHECK_MODULES([NGHTTP2], [libnghttp2 >= 1.49], [with_nghttp2=yes], [
    AS_IF([test "x$with_nghttp2" = xyes], [AC_MSG_ERROR([nghttp2 is missing; on Debian: apt-get install libnghttp2-dev])])
    AC_MSG_WARN([without nghttp2 the server speaks only HTTP/1.1; on Debian: apt-get install libnghttp2-dev])])])
AM_CONDITIONAL([HTTP2], [test "x$with_nghttp2" = xyes])

dnl Only the simulator's two integer programs need it.
PKG_CHECK_MODULES([CBC], [cbc], [AC_DEFINE([HAVE_CBC])],
    [AC_MSG_WARN([without Cbc the simulator lacks rippleclassic and dacplace; on Debian: apt-get install coinor-libcbc-dev])])

AC_ARG_ENABLE([sendfile-shim], [AS_HELP_STRING([--disable-sendfile-shim],
    [leave libmicrohttpd's send, sendfile and setsockopt calls alone; large hits then cost more CPU])])
AS_IF([test "x$enable_sendfile_shim" != xno], [AC_DEFINE([SENDFILE_SHIM])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat compiler warnings as errors])])
AS_IF([test "x$enable_werror" = xyes], [AC_SUBST([WERROR], [-Werror])])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
