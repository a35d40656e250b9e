FROM node:24-bookworm-slim AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.js scripts/
COPY src src
RUN node scripts/build.js

FROM node:24-bookworm-slim
# libnss-wrapper lets ssh run under a UID that /etc/passwd lacks.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates git git-lfs libnss-wrapper openssh-client tini \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 65532 --user-group --no-create-home --home-dir /tmp autocrane \
 && ln -s /opt/autocrane/dist/autocrane.js /usr/local/bin/autocrane
COPY package.json LICENSE /opt/autocrane/
COPY --from=build /build/dist /opt/autocrane/dist
USER 65532:65532
EXPOSE 8080
# tini reaps what a killed git leaves behind. There is no CMD: the mode comes from the arguments or AUTOCRANE_ARGS.
ENTRYPOINT ["tini", "--", "autocrane"]
