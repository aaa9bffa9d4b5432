# The server and its pages; docs/containers.md says how to run it.
#   buildah build --tag ripplecache .

# Debian 12 or 13.
ARG BASE=debian:13-slim

FROM ${BASE} AS build
ARG DEBIAN_FRONTEND=noninteractive
RUN apt-get update && apt-get install --yes --no-install-recommends \
        autoconf automake ca-certificates check dpkg-dev gcc libc6-dev make pkg-config \
        libcjson-dev libcurl4-openssl-dev libev-dev libexpat1-dev libgnutls28-dev libinih-dev \
        libmicrohttpd-dev libnghttp2-dev libsodium-dev libxxhash-dev uthash-dev zlib1g-dev
WORKDIR /src
COPY . .
# dash.js, hls.js and uPlot come from the checkout if it has them.
RUN if [ ! -d node_modules/dashjs ] || [ ! -d node_modules/hls.js ] || [ ! -d node_modules/uplot ]; then \
        apt-get update && apt-get install --yes --no-install-recommends npm && \
        rm -rf node_modules && npm ci --omit=dev --loglevel=error; \
    fi
RUN eval "$(DEB_BUILD_MAINT_OPTIONS=hardening=+all dpkg-buildflags --export=sh)" && \
    autoreconf --install --force && mkdir build && cd build && \
    ../configure --quiet --disable-dependency-tracking && \
    make -j"$(nproc)" ripplecache install-dist_wwwDATA install-www-libraries DESTDIR=/out && \
    install -D --strip ripplecache /out/usr/local/bin/ripplecache && \
    install -D --mode=644 --target-directory=/out/usr/local/share/doc/ripplecache \
        ../contrib/debian/copyright ../node_modules/dashjs/dist/modern/umd/dash.all.min.js.LICENSE.txt
# The libraries' packages have other names in each release. This tool wants a debian/control in its folder.
RUN cd contrib && dpkg-shlibdeps -O /out/usr/local/bin/ripplecache >/tmp/depends && \
    sed 's/^shlibs:Depends=//' /tmp/depends >/out/usr/local/share/ripplecache/depends

FROM ${BASE}
ARG DEBIAN_FRONTEND=noninteractive
COPY --from=build /out/usr/local /usr/local
# A new volume takes the cache folder's owner. Group 0 is what an arbitrary uid runs with.
RUN apt-get update && \
    apt-get satisfy --yes --no-install-recommends ca-certificates "$(cat /usr/local/share/ripplecache/depends)" && \
    apt-get clean && rm -rf /var/lib/apt/lists/* && \
    install --directory --owner=65532 --group=0 --mode=770 /var/cache/ripplecache
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
ENV RIPPLECACHE_LISTEN=:8080
EXPOSE 8080
ENTRYPOINT ["ripplecache"]
